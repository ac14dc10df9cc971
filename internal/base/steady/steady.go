// Package steady reads a file that something else may be writing, and fails
// unless the bytes that it delivers were all in the file at one moment.
package steady

import (
	"context"
	"errors"
	"io"
	"io/fs"

	"github.com/zeebo/xxh3"

	"github.com/flic-icn/flic/internal/base/fail"
)

// ErrChanged means that a file or a folder changed while it was read.
var ErrChanged = errors.New("changed while it was read")

// A File is an ordinary file that is open for reading, such as an [os.File].
type File interface {
	io.ReadSeeker
	Stat() (fs.FileInfo, error)
}

// A Reader reads a file up to the length that it had at first. Before it
// delivers the last bytes it looks at the file's size and times. If those show
// a write, or could have missed one, it reads everything again and compares. So a
// log that has only grown passes, and a file that is known to be at rest is read once.
type Reader struct {
	ctx    context.Context
	file   File
	before fs.FileInfo
	// shows says that a write will change the file's stamp.
	shows bool

	start, size, read int64
	sum               xxh3.Hasher // of what has been read
	grew              bool
	err               error
}

// NewReader returns a Reader of f from its current offset. Ctx can interrupt
// the second reading.
func NewReader(ctx context.Context, f File) (r *Reader, err error) {
	r = &Reader{ctx: ctx, file: f}
	if r.before, err = f.Stat(); err != nil {
		return nil, err
	}
	if r.start, err = f.Seek(0, io.SeekCurrent); err != nil {
		return nil, err
	}
	r.size, r.shows = max(0, r.before.Size()-r.start), Shows(f, r.before)
	r.sum.Reset()
	return r, nil
}

// Size returns the number of bytes that r will deliver.
func (r *Reader) Size() int64 { return r.size }

// Grew reports whether the file was longer when r reached its end.
func (r *Reader) Grew() bool { return r.grew }

// Read implements [io.Reader]. If the file has changed, the error matches
// [ErrChanged] and takes the place of the last bytes, so that a caller who
// reads only Size bytes gets it too.
func (r *Reader) Read(p []byte) (int, error) {
	if r.err != nil {
		return 0, r.err
	}
	n, err := r.file.Read(p[:min(int64(len(p)), r.size-r.read)])
	_, _ = r.sum.Write(p[:n]) // never fails
	r.read += int64(n)
	atEnd := errors.Is(err, io.EOF) || err == nil && r.read == r.size
	if !atEnd {
		return n, err
	}
	r.err = r.check()
	if r.err != nil {
		return 0, r.err
	}
	r.err = io.EOF
	return n, r.err
}

func (r *Reader) check() error {
	after, err := r.file.Stat()
	if err != nil {
		return err
	}
	r.grew = after.Size() > r.before.Size()
	written := StampOf(after) != StampOf(r.before)
	switch {
	case r.read < r.size && written:
		return r.changed()
	case r.read < r.size:
		return nil // its size was never true, like those in /sys
	case written || !r.shows:
		return r.compare()
	}
	return nil
}

// compare reads the same range again.
func (r *Reader) compare() error {
	if _, err := r.file.Seek(r.start, io.SeekStart); err != nil {
		return err
	}
	again, err := Sum(r.ctx, r.file, r.size, make([]byte, min(r.size, 256<<10)))
	if err == nil && again != r.sum.Sum64() {
		return r.changed()
	}
	return err
}

// Sum returns the XXH3 hash of the next size bytes of r, or of as many as it has.
// It reads them through buffer.
func Sum(ctx context.Context, r io.Reader, size int64, buffer []byte) (uint64, error) {
	hash := xxh3.New()
	for size > 0 {
		if err := context.Cause(ctx); err != nil {
			return 0, err
		}
		n, err := r.Read(buffer[:min(size, int64(len(buffer)))])
		_, _ = hash.Write(buffer[:n]) // never fails
		size -= int64(n)
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return 0, err
		}
	}
	return hash.Sum64(), nil
}

func (r *Reader) changed() error {
	name := r.before.Name()
	if f, ok := r.file.(interface{ Name() string }); ok {
		name = f.Name() // the whole path
	}
	return Changed(name)
}

// Changed returns the refusal of what has changed. It matches [ErrChanged] and
// flic.ErrInvalid.
func Changed(name string) error {
	return fail.Invalid("%s %w; try again when it is at rest, or use a copy", name, ErrChanged)
}
