package store

import (
	"bytes"
	"context"
	"fmt"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/crc"
)

const (
	formatVersion = 1
	formatName    = "format"
	formatLine    = "flic store format %d\n"
	maxFormatFile = 4 << 10
)

// sealText appends to text a line that holds its checksum.
func sealText(text []byte) []byte {
	return fmt.Appendf(bytes.Clone(text), "\ncrc32c %08x\n", crc.Sum(text))
}

// unsealText undoes sealText, and reports whether the checksum holds.
func unsealText(sealed []byte) ([]byte, bool) {
	text := sealed[:max(0, len(sealed)-len(sealText(nil)))]
	return text, bytes.Equal(sealText(text), sealed)
}

func formatFile(version int) []byte { return sealText(fmt.Appendf(nil, formatLine, version)) }

// parseFormat accepts a file that names this format, even if one of its two
// parts is damaged, so that Verify gets to run.
func parseFormat(file []byte) error {
	var version int
	_, _ = fmt.Sscanf(string(file), formatLine, &version) // else it stays 0
	text, intact := unsealText(file)
	ours := formatFile(formatVersion)
	ourText, _ := unsealText(ours)
	switch {
	case version > formatVersion && intact:
		return fmt.Errorf("it has format %d, and this program reads only format %d; upgrade the program", version, formatVersion)
	case version > formatVersion:
		return fail.Verify("its file %q is damaged or names the newer format %d, and this program reads only format %d; restore the file or upgrade the program",
			formatName, version, formatVersion)
	case bytes.HasPrefix(file, ourText), bytes.Equal(file[len(text):], ours[len(ourText):]):
		return nil
	}
	return fail.Verify("its file %q is damaged, or this is not a store; copy that file from another store of the same format", formatName)
}

// checkFormat makes sure that the location holds a store that we can read.
func (s *Store) checkFormat(ctx context.Context) error {
	file, err := s.backend.Load(ctx, formatName, maxFormatFile)
	if missing(err) {
		file, err = s.create(ctx)
	}
	if err != nil {
		return err
	}
	return parseFormat(file)
}

// create makes a store if the location is empty, and returns the format file.
func (s *Store) create(ctx context.Context) (file []byte, err error) {
	for other, err := range s.backend.List(ctx, "") {
		if err != nil {
			return nil, err
		}
		// Another process may have created the store just now.
		if file, err = s.backend.Load(ctx, formatName, maxFormatFile); missing(err) {
			err = fail.Invalid("it holds %q but no file %q, so it is not a store; choose an empty or new folder", other.Name, formatName)
		}
		return file, err
	}
	err = s.locked(ctx, func(ctx context.Context) error {
		if file, err = s.backend.Load(ctx, formatName, maxFormatFile); missing(err) {
			file = formatFile(formatVersion)
			if err = backend.Save(ctx, s.backend, formatName, 0, file); err == nil {
				err = s.saveHead(ctx, newHead())
			}
		}
		return err
	})
	return file, err
}

// isEmpty reports whether a location is known to hold nothing.
func isEmpty(ctx context.Context, b backend.Backend) bool {
	if _, err := b.Load(ctx, formatName, maxFormatFile); !missing(err) {
		return false
	}
	for _, err := range b.List(ctx, "") {
		return missing(err)
	}
	return true
}
