package mirror

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/naming"
	"github.com/flic-icn/flic/internal/origin"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/producer/internal/replica"
	"github.com/flic-icn/flic/store"
)

// A mirror takes a quick look at its newest version every time. Other checks
// cost more the more it holds, so each may take only a share of its time.
const (
	olderShare    = 100  // a quick look at all older versions
	thoroughShare = 1000 // reading all of the newest
)

// checks holds when those checks of one name are next due.
type checks struct{ older, thorough chore }

func (m *Mirror) checksOf(name string) *checks {
	c, _ := m.checks.LoadOrStore(name, new(checks))
	return c.(*checks)
}

// A chore is work that is due at first, and then after a rest in proportion to
// how long it took.
type chore struct {
	mu  sync.Mutex
	due time.Time
}

func (c *chore) isDue() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return !time.Now().Before(c.due)
}

// done starts a rest that makes the time since start one part in share.
func (c *chore) done(start time.Time, share int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.due = start.Add(time.Since(start) * time.Duration(share))
}

// isSound reports whether the store holds a version without damage.
func (m *Mirror) isSound(ctx context.Context, it *record.Item) (bool, error) {
	depth := store.Quick
	thorough := &m.checksOf(it.Entry.Name).thorough
	if thorough.isDue() {
		depth = store.Thorough
		defer thorough.done(time.Now(), thoroughShare)
	}
	bad, err := m.store.Damaged(ctx, it.Entry.Name, it.Entry.Version, depth)
	return len(bad) == 0, err
}

// mendOlder copies again the damaged versions of an item's name, newest first, up
// to one that the sources no longer have. That stays as it is, since a backup may
// yet restore it. It returns how many it has mended.
func (m *Mirror) mendOlder(ctx context.Context, it *record.Item, from origin.Options) (mended int, _ error) {
	older := &m.checksOf(it.Entry.Name).older
	if !older.isDue() {
		return 0, nil
	}
	defer older.done(time.Now(), olderShare)
	bad, err := m.store.Damaged(ctx, it.Entry.Name, 0, store.Quick)
	if err != nil {
		return 0, err
	}
	for _, version := range bad {
		err := m.copyAgain(ctx, it.Wire, it.Name, version, from)
		if errors.Is(err, store.ErrFull) || ctx.Err() != nil {
			return mended, err
		} else if err != nil {
			break
		}
		mended++
	}
	return mended, nil
}

// copyAgain fetches a version that the store holds damaged. It asks by the root's
// hash or, if the entry is lost, by a name with the version.
func (m *Mirror) copyAgain(ctx context.Context, w icn.Wire, name icn.Name, version uint64, from origin.Options) error {
	held, err := record.Version(ctx, m.store, w, name, version)
	switch {
	case held != nil:
		from.RootHash = held.Entry.Root
	case errors.Is(err, flic.ErrVerify) && w.Profile().Discovery:
		from.RootHash = flic.Hash{}
	default:
		return err
	}
	c, err := origin.Open(ctx, w.FormatName(naming.Root(w.Profile(), name, version)), from)
	if err != nil {
		return err
	}
	defer c.Close() //nolint:errcheck // it was only read
	r, err := replica.New(ctx, m.store, c.Wire, c.Root.Packet, 0)
	if err != nil {
		return err
	}
	if held != nil {
		r.Replace(held)
	}
	_, err = copyTree(ctx, r, c, nil)
	return err
}
