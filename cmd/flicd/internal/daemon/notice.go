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

// A notice tells the user's other commands where a store is being served, so that
// they can print an address. It is a ready file in the user's cache, and counts
// only while its daemon holds the lock beside it. Serving does not depend on it,
// so no failure is reported, and a nil *notice does nothing.
type notice struct {
	path string
	lock *flock.Flock
}

const noticeLock = ".lock"

// NoticePath returns where the notice for a store is kept, or "" if it has no place.
func NoticePath(store string) string {
	cache, err := os.UserCacheDir()
	if err == nil && !strings.Contains(store, "://") {
		store, err = filepath.Abs(store)
	}
	if err != nil {
		return ""
	}
	return filepath.Join(cache, "flic", fmt.Sprintf("serving-%.8x", sha256.Sum256([]byte(store))))
}

// takeNotice returns nil if another daemon has the notice.
func takeNotice(ctx context.Context, path string) *notice {
	if path == "" || os.MkdirAll(filepath.Dir(path), 0o700) != nil {
		return nil
	}
	// A reader holds the lock for a moment.
	ctx, cancel := context.WithTimeout(ctx, 20*time.Millisecond)
	defer cancel()
	n := &notice{path, lockfile.New(path+noticeLock, 0o600)}
	locked, _ := n.lock.TryLockContext(ctx, time.Millisecond)
	if !locked {
		return nil
	}
	return n
}

func (n *notice) write(uris []string) {
	if n != nil {
		_ = writeReadyFile(n.path, uris)
	}
}

func (n *notice) remove() {
	if n != nil {
		_, _ = os.Remove(n.path), os.Remove(n.lock.Path())
		_ = n.lock.Close()
	}
}

// Serving returns the URIs at which a daemon is serving, as far as its notice or
// else its ready file tells. Either path may be empty.
func Serving(noticePath, readyFile string) []string {
	lock := flock.New(noticePath+noticeLock, flock.SetFlag(os.O_RDONLY))
	defer lock.Close() //nolint:errcheck // nothing was written
	if noticePath != "" {
		free, err := lock.TryRLock()
		if err == nil && !free {
			readyFile = noticePath
		}
	}
	info, err := os.Stat(readyFile)
	if err != nil || !info.Mode().IsRegular() {
		return nil
	}
	text, _ := os.ReadFile(readyFile)
	return strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' })
}
