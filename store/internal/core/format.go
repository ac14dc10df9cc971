package core

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/crc"
	"github.com/flic-icn/flic/store/internal/index"
	"github.com/flic-icn/flic/store/internal/ledger"
)

const (
	// FormatFile names the store's format.
	FormatFile = "format"
	// Format is the one that this program writes, and the greatest that it reads.
	Format = 2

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

// FormatText returns what [FormatFile] holds in a store of some format.
func FormatText(format int) []byte { return sealText(fmt.Appendf(nil, formatLine, format)) }

// IsFormatText reports whether a file begins as a store's [FormatFile] does.
func IsFormatText(file []byte) bool {
	_, err := fmt.Sscanf(string(file), formatLine, new(int))
	return err == nil
}

// parseFormat returns the format that a file names, even if its line or its checksum
// is damaged, so that such a store can be verified.
func parseFormat(file []byte) (int, error) {
	var format int
	_, _ = fmt.Sscanf(string(file), formatLine, &format) // else it stays 0
	text, intact := unsealText(file)
	switch {
	case format > Format && intact:
		return 0, fmt.Errorf("it has format %d, and this program reads only up to format %d; upgrade the program", format, Format)
	case format > Format:
		return 0, fail.Verify("its file %q is damaged or names the newer format %d, and this program reads only up to format %d; restore the file or upgrade the program",
			FormatFile, format, Format)
	}
	for known := 1; known <= Format; known++ {
		checksum := FormatText(known)[len(fmt.Sprintf(formatLine, known)):]
		if bytes.Equal(file[len(text):], checksum) {
			return known, nil
		}
	}
	if format > 0 {
		return format, nil
	}
	return 0, fail.Verify("its file %q is damaged, or this is not a store; copy that file from another store of the same format", FormatFile)
}

// LoadFormatText reads [FormatFile], past any cache.
func (s *Store) LoadFormatText(ctx context.Context) ([]byte, error) {
	return s.Backend.Load(ctx, FormatFile, maxFormatFile)
}

// loadFormat returns the store's format. Where its file is lost, the ledger tells.
func (s *Store) loadFormat(ctx context.Context) (format int, err error) {
	file, err := s.LoadFormatText(ctx)
	if err == nil {
		format, err = parseFormat(file)
	}
	if backend.Lost(err) {
		_, ledgerErr := ledger.Load(ctx, s.Backend, nil)
		if ledgerErr == nil {
			format, err = Format, nil
		} else if !backend.Lost(ledgerErr) {
			err = ledgerErr
		}
	}
	if format == Format {
		s.migrated.Store(true)
	}
	return format, err
}

// Migrated reports whether the store is known to have the current format.
func (s *Store) Migrated() bool { return s.migrated.Load() }

// SaveFormat replaces [FormatFile]. It needs the lock.
func (s *Store) SaveFormat(ctx context.Context, format int) error {
	return backend.Save(ctx, s.Backend, FormatFile, backend.Replace, FormatText(format))
}

// exists reports whether the backend holds a store or nothing. Anything else is an error.
func (s *Store) exists(ctx context.Context) (bool, error) {
	if _, err := s.loadFormat(ctx); !backend.Missing(err) {
		return true, err
	}
	for other, err := range s.Backend.List(ctx, "") {
		if err != nil {
			return false, err
		}
		// Another process may have created the store just now.
		if _, err := s.loadFormat(ctx); !backend.Missing(err) {
			return true, err
		}
		return false, fail.Invalid("it holds %q but no file %q, so it is not a store; choose an empty or new folder", other.Name, FormatFile)
	}
	return false, nil
}

// create needs the lock. An empty store of format 1 is a single file, so going
// by way of one leaves a store after a crash at any point.
func (s *Store) create(ctx context.Context) error {
	if _, err := s.loadFormat(ctx); !backend.Missing(err) {
		return err
	}
	if err := s.SaveFormat(ctx, 1); err != nil {
		return err
	}
	if err := index.SaveHead(ctx, s.Backend, index.Head{Epoch: rand.Uint64()}); err != nil {
		return err
	}
	u := &Update{store: s, Ledger: new(ledger.Ledger), Edit: ledger.Edit{}}
	u.Edit.SetUsage(u.Ledger, nil)
	if err := u.migrate(ctx); err != nil {
		return err
	}
	s.notice("created a new store at %s", s.Location)
	return nil
}

// migrate turns a store of format 1 into one of format 2, which adds only the ledger
// that the edit makes. That is ignored until the format's file is replaced, so a crash
// before then means only starting again.
func (u *Update) migrate(ctx context.Context) error {
	if err := u.Save(ctx); err != nil {
		return err
	}
	if err := u.store.SaveFormat(ctx, Format); err != nil {
		return err
	}
	u.store.migrated.Store(true)
	return nil
}
