package producer

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/collection/naming"
	"github.com/flic-icn/flic/internal/root"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/store"
)

// A mirror takes a quick look at its newest version every time. Other checks
// cost more the more it holds, so each may take only a share of its time.
const (
	olderShare    = 100  // a quick look at all older versions
	thoroughShare = 1000 // reading all of the newest
)

// mirrorChecks holds when those checks of one name are next due.
type mirrorChecks struct{ older, thorough chore }

func (s *Store) checksOf(name string) *mirrorChecks {
	checks, _ := s.checks.LoadOrStore(name, new(mirrorChecks))
	return checks.(*mirrorChecks)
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

// soundCopy returns the store's own item for c, if it has one without damage.
func (s *Store) soundCopy(ctx context.Context, c *replica) (*record.Item, error) {
	if c.held == nil {
		return nil, nil
	}
	depth := store.Quick
	if thorough := &s.checksOf(c.Entry.Name).thorough; thorough.isDue() {
		depth = store.Thorough
		defer thorough.done(time.Now(), thoroughShare)
	}
	if bad, err := s.store.Damaged(ctx, c.Entry.Name, c.Entry.Version, depth); len(bad) > 0 || err != nil {
		return nil, err
	}
	return c.held, nil
}

// mendOlder copies again the damaged versions of c's name, newest first, up to
// one that the sources no longer have. That stays as it is, since a backup may
// yet restore it. It returns how many it has mended.
func (s *Store) mendOlder(ctx context.Context, c *replica, o consumer.Options) (mended int, _ error) {
	older := &s.checksOf(c.Entry.Name).older
	if !older.isDue() {
		return 0, nil
	}
	defer older.done(time.Now(), olderShare)
	bad, err := s.store.Damaged(ctx, c.Entry.Name, 0, store.Quick)
	if err != nil {
		return 0, err
	}
	for _, version := range bad {
		if err := s.copyAgain(ctx, c, version, o); errors.Is(err, store.ErrFull) || ctx.Err() != nil {
			return mended, err
		} else if err != nil {
			break
		}
		mended++
	}
	return mended, nil
}

// copyAgain fetches a version of sibling's name that the store holds damaged. It
// asks by the root's hash or, if the entry is lost, by a name with the version.
func (s *Store) copyAgain(ctx context.Context, sibling *replica, version uint64, o consumer.Options) error {
	w, p := sibling.Wire, sibling.Wire.Profile()
	o.RootHash = flic.Hash{}
	held, err := record.Version(ctx, s.store, w, sibling.Name, version)
	switch {
	case held != nil:
		o.RootHash = held.Entry.Root
	case !errors.Is(err, flic.ErrVerify) || !p.Discovery:
		return err
	}
	object, err := consumer.Open(ctx, w.FormatName(naming.Root(p, sibling.Name, version)), o)
	if err != nil {
		return err
	}
	defer object.Close() //nolint:errcheck // it was only read
	origin := root.Of(object)
	c, err := s.newReplica(ctx, origin.Wire, origin.Root.Packet, 0)
	if err != nil {
		return err
	}
	if held != nil {
		c.replace(held)
	}
	return s.copyFrom(ctx, c, origin, nil)
}
