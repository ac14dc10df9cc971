package store

import (
	"context"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/flic-icn/flic/store/internal/core"
	"github.com/flic-icn/flic/store/internal/read"
)

// notices keeps what a store says.
type notices struct {
	mu   sync.Mutex
	said string
}

func (n *notices) Notice(message string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.said += message + "\n"
}

func (n *notices) take() (said string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	said, n.said = n.said, ""
	return said
}

func TestWaitingForTheLockIsSaid(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		holder, heard := openStore(t, t.TempDir()), new(notices)
		s := openHeard(t, holder.core.Location, heard)
		must(s.GC(t.Context(), GCOptions{}))
		if said := heard.take(); said != "" {
			t.Errorf("with the lock free, it said %q", said)
		}
		check(t, holder.core.Locked(t.Context(), func(ctx context.Context) error {
			ctx, cancel := context.WithTimeout(ctx, 2*core.Patience)
			defer cancel()
			_, err := s.GC(ctx, GCOptions{})
			wantError(t, err, context.DeadlineExceeded)
			return nil
		}))
		if said := heard.take(); !strings.Contains(said, "waiting for the lock") {
			t.Errorf("it said %q", said)
		}
	})
}

func TestIdleStoreLetsGoOfFreedPacks(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, f := openStore(t, t.TempDir()), newFile(1, 3, 100)
		daemon := openStore(t, s.core.Location)
		held := func() int {
			time.Sleep(2 * read.IdleInterval)
			synctest.Wait()
			return daemon.reader.Views.Packs.Len()
		}
		f.publish(t, s, "/a", 1)
		if f.read(t, daemon); held() != 1 {
			t.Error("a pack in use was closed")
		}
		check(t, s.Remove(t.Context(), "/a", 0))
		if must(s.GC(t.Context(), GCOptions{})); held() != 0 {
			t.Error("a deleted pack is still open")
		}
	})
}
