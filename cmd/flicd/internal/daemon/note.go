package daemon

import (
	"context"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/gofrs/flock"

	"github.com/flic-icn/flic/internal/base/lockfile"
)

// A note tells the user's other commands where a store is being served, so that
// they can print an address. It is a ready file in the user's cache, and counts
// only while its daemon holds the lock beside it. Serving does not depend on it,
// so no failure is reported, and a nil *note does nothing.
type note struct {
	path string
	lock *flock.Flock
}

const noteLock = ".lock"

// NotePath returns where the note for a store is kept, or "" if it has no place.
func NotePath(store string) string {
	cache, err := os.UserCacheDir()
	if err == nil && !strings.Contains(store, "://") {
		store, err = filepath.Abs(store)
	}
	if err != nil {
		return ""
	}
	return filepath.Join(cache, "flic", fmt.Sprintf("serving-%.8x", sha256.Sum256([]byte(store))))
}

// takeNote returns nil if another daemon has the note.
func takeNote(ctx context.Context, path string) *note {
	if path == "" || os.MkdirAll(filepath.Dir(path), 0o700) != nil {
		return nil
	}
	// A reader holds the lock for a moment.
	ctx, cancel := context.WithTimeout(ctx, 20*time.Millisecond)
	defer cancel()
	n := &note{path, lockfile.New(path+noteLock, 0o600)}
	locked, _ := n.lock.TryLockContext(ctx, time.Millisecond)
	if !locked {
		return nil
	}
	return n
}

func (n *note) write(uris []string) {
	if n != nil {
		_ = writeReadyFile(n.path, uris)
	}
}

func (n *note) remove() {
	if n != nil {
		_, _ = os.Remove(n.path), os.Remove(n.lock.Path())
		_ = n.lock.Close()
	}
}

// Serving returns the URIs at which a daemon is serving, as far as its note or
// else its ready file tells. Either path may be empty.
func Serving(notePath, readyFile string) []string {
	lock := flock.New(notePath+noteLock, flock.SetFlag(os.O_RDONLY))
	defer lock.Close() //nolint:errcheck // nothing was written
	if notePath != "" {
		free, err := lock.TryRLock()
		if err == nil && !free {
			readyFile = notePath
		}
	}
	info, err := os.Stat(readyFile)
	if err != nil || !info.Mode().IsRegular() {
		return nil
	}
	text, _ := os.ReadFile(readyFile)
	return strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' })
}
