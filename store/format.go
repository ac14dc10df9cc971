package store

import (
	"bytes"
	"context"
	"fmt"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/crc"
	"github.com/flic-icn/flic/store/internal/ledger"
)

const (
	formatVersion = 2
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

// parseFormat returns the format that a file names, even if one of its two parts
// is damaged, so that Verify gets to run.
func parseFormat(file []byte) (int, error) {
	var version int
	_, _ = fmt.Sscanf(string(file), formatLine, &version) // else it stays 0
	text, intact := unsealText(file)
	switch {
	case version > formatVersion && intact:
		return 0, fmt.Errorf("it has format %d, and this program reads only up to format %d; upgrade the program", version, formatVersion)
	case version > formatVersion:
		return 0, fail.Verify("its file %q is damaged or names the newer format %d, and this program reads only up to format %d; restore the file or upgrade the program",
			formatName, version, formatVersion)
	}
	for known := 1; known <= formatVersion; known++ {
		if bytes.Equal(file[len(text):], formatFile(known)[len(fmt.Sprintf(formatLine, known)):]) {
			return known, nil
		}
	}
	if version > 0 {
		return version, nil
	}
	return 0, fail.Verify("its file %q is damaged, or this is not a store; copy that file from another store of the same format", formatName)
}

// loadFormat returns the store's format. Where its file is lost, the ledger
// tells.
func (s *Store) loadFormat(ctx context.Context) (version int, err error) {
	file, err := s.backend.Load(ctx, formatName, maxFormatFile)
	if err == nil {
		version, err = parseFormat(file)
	}
	if lost(err) {
		if _, ledgerErr := ledger.Load(ctx, s.backend, nil); ledgerErr == nil {
			version, err = formatVersion, nil
		} else if !lost(ledgerErr) {
			err = ledgerErr
		}
	}
	if version == formatVersion {
		s.migrated.Store(true)
	}
	return version, err
}

func (s *Store) saveFormat(ctx context.Context, version int) error {
	return backend.Save(ctx, s.backend, formatName, backend.Replace, formatFile(version))
}

// openFormat makes sure that the location holds a store that we can read, and
// makes one if it holds nothing.
func (s *Store) openFormat(ctx context.Context, mustExist bool) error {
	if _, err := s.loadFormat(ctx); !missing(err) {
		return err
	}
	for other, err := range s.backend.List(ctx, "") {
		if err != nil {
			return err
		}
		// Another process may have created the store just now.
		if _, err = s.loadFormat(ctx); missing(err) {
			err = fail.Invalid("it holds %q but no file %q, so it is not a store; choose an empty or new folder", other.Name, formatName)
		}
		return err
	}
	if mustExist {
		return errNoStore
	}
	return s.locked(ctx, s.create)
}

// create needs the lock. An empty store of format 1 is a single file, so going
// by way of one leaves a store after a crash at any point.
func (s *Store) create(ctx context.Context) error {
	if _, err := s.loadFormat(ctx); !missing(err) {
		return err
	}
	if err := s.saveFormat(ctx, 1); err != nil {
		return err
	}
	if err := s.saveHead(ctx, newHead()); err != nil {
		return err
	}
	u := &update{Store: s, ledger: new(ledger.Ledger)}
	if err := u.migrate(ctx, ledger.Edit{}); err != nil {
		return err
	}
	s.notice("created a new store at %s", s.location)
	return nil
}
