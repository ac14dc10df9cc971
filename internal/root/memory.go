package root

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"

	"github.com/flic-icn/flic"
)

// A Memory is a folder that holds the newest stamp that has been accepted for each
// name and trust anchor.
//
// Each pair has a folder of its own, with an empty file that is named by the stamp
// in decimal. A later stamp is created before the earlier ones are removed, and
// the highest counts. So nothing can be torn, and readers that race need no lock.
type Memory string

// Path returns the folder of a name, given by its canonical URI, and an anchor.
func (m Memory) Path(uri string, anchor flic.Hash) string {
	sum := sha256.Sum256(append(anchor[:], uri...))
	return filepath.Join(string(m), hex.EncodeToString(sum[:16]))
}

// Recall returns the newest stamp of a name and an anchor, or 0.
func (m Memory) Recall(uri string, anchor flic.Hash) (newest Stamp, _ error) {
	stamps, err := readStamps(m.Path(uri, anchor))
	for _, s := range stamps {
		newest = max(newest, s)
	}
	return newest, err
}

// Keep notes that a stamp has been accepted, unless a later one has.
func (m Memory) Keep(uri string, anchor flic.Hash, stamp Stamp) error {
	dir := m.Path(uri, anchor)
	earlier, err := readStamps(dir)
	for _, s := range earlier {
		if s >= stamp {
			return nil
		}
	}
	if err == nil {
		err = os.MkdirAll(dir, 0o700)
	}
	if err == nil {
		err = os.WriteFile(stampPath(dir, stamp), nil, 0o600)
	}
	if err != nil {
		return err
	}
	for _, s := range earlier {
		_ = os.Remove(stampPath(dir, s)) // one that stays does no harm
	}
	return nil
}

func stampPath(dir string, s Stamp) string {
	return filepath.Join(dir, strconv.FormatUint(uint64(s), 10))
}

func readStamps(dir string) (stamps []Stamp, _ error) {
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	for _, e := range entries {
		if n, err := strconv.ParseUint(e.Name(), 10, 64); err == nil {
			stamps = append(stamps, Stamp(n))
		}
	}
	return stamps, err
}
