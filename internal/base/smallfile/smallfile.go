// Package smallfile reads files that belong in memory, such as keys and
// settings, so that a path mistyped to a disk image or a device is an error.
package smallfile

import (
	"errors"
	"fmt"
	"io"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/replace"
	"github.com/flic-icn/flic/internal/base/units"
)

// ErrTooLarge is matched by the error about a file that is over its limit. So
// is flic.ErrInvalid.
var ErrTooLarge = errors.New("the file is too large")

// Read returns the content of the file at path, which may be a pipe, unless it
// has more than limit bytes.
func Read(path string, limit int64) ([]byte, error) {
	f, err := replace.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	var data []byte
	if info, statErr := f.Stat(); statErr == nil && info.Mode().IsRegular() && info.Size() > limit {
		err = tooLarge(limit)
	} else {
		data, err = ReadAll(f, limit)
	}
	if errors.Is(err, ErrTooLarge) {
		err = fmt.Errorf("%s: %w", path, err)
	}
	return data, err
}

// ReadAll is like Read for a stream.
func ReadAll(r io.Reader, limit int64) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, limit+1))
	if err != nil {
		return nil, err
	}
	if int64(len(data)) > limit {
		return nil, tooLarge(limit)
	}
	return data, nil
}

func tooLarge(limit int64) error {
	return fail.Invalid("%w; one of its kind has at most %s", ErrTooLarge, units.FormatSize(limit))
}
