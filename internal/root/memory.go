package root

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/userdir"
)

// A Memory holds the newest stamp that has been accepted for each name and trust
// anchor. A name is given by its canonical URI.
type Memory interface {
	// Recall returns the newest stamp, which is 0 if there is none.
	Recall(uri string, anchor flic.Hash) (Record, error)
	// Keep records that a stamp has been accepted, unless a later one has.
	Keep(uri string, anchor flic.Hash, stamp Stamp) error
}

// A Record is a stamp, and words that tell a user where it is remembered.
type Record struct {
	Stamp Stamp
	Place string
}

// memoryKey returns what a name and an anchor are remembered by.
func memoryKey(uri string, anchor flic.Hash) string {
	return userdir.FileName(string(anchor[:]) + uri)
}

// A ProcessMemory is a Memory that ends with the process. It grows by about 100 bytes
// for each name that a trusted key has signed. The zero value is ready.
type ProcessMemory struct {
	mu     sync.Mutex
	stamps map[string]Stamp
}

// Recall implements Memory.
func (m *ProcessMemory) Recall(uri string, anchor flic.Hash) (Record, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return Record{m.stamps[memoryKey(uri, anchor)], "this process"}, nil
}

// Keep implements Memory.
func (m *ProcessMemory) Keep(uri string, anchor flic.Hash, stamp Stamp) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.stamps == nil {
		m.stamps = make(map[string]Stamp)
	}
	key := memoryKey(uri, anchor)
	m.stamps[key] = max(m.stamps[key], stamp)
	return nil
}

// A FolderMemory is a Memory in the folder at this path.
//
// Each name and anchor have a folder of their own, with an empty file that is named by
// the stamp in decimal. A later stamp is created before the earlier ones are removed, and
// the highest counts. So nothing can be torn, and readers that race need no lock.
type FolderMemory string

func (m FolderMemory) path(uri string, anchor flic.Hash) string {
	return filepath.Join(string(m), memoryKey(uri, anchor))
}

// Recall implements Memory.
func (m FolderMemory) Recall(uri string, anchor flic.Hash) (Record, error) {
	newest := Record{Place: m.path(uri, anchor)}
	stamps, err := readStamps(newest.Place)
	for _, s := range stamps {
		newest.Stamp = max(newest.Stamp, s)
	}
	return newest, err
}

// Keep implements Memory.
func (m FolderMemory) Keep(uri string, anchor flic.Hash, stamp Stamp) error {
	dir := m.path(uri, anchor)
	earlier, err := readStamps(dir)
	if err != nil || slices.ContainsFunc(earlier, func(s Stamp) bool { return s >= stamp }) {
		return err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	if err := os.WriteFile(stampPath(dir, stamp), nil, 0o600); err != nil {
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
		n, err := strconv.ParseUint(e.Name(), 10, 64)
		if err == nil {
			stamps = append(stamps, Stamp(n))
		}
	}
	return stamps, err
}
