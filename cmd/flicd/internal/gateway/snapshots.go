package gateway

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
)

const (
	// Up to maxIdleSnapshots stay open with no request, each for snapshotIdle.
	maxIdleSnapshots, snapshotIdle = 4, time.Minute
	snapshotCache                  = 16 << 20
)

// snapshots keep recent sites open. The files of one page lie in the same few frames,
// which would otherwise be fetched again for each, and the listing with them.
type snapshots struct {
	options consumer.Options
	ctx     context.Context
	cancel  context.CancelFunc

	mu sync.Mutex
	// open has the one that was used last at its end.
	open []*snapshot
}

type snapshot struct {
	root flic.Hash
	// load opens it once. A single file leaves fs nil.
	load   func() error
	object *consumer.Object
	fs     *consumer.Snapshot

	// These are under the lock of snapshots.
	users int
	idle  *time.Timer
}

func newSnapshots(o consumer.Options) *snapshots {
	c := &snapshots{options: o}
	c.ctx, c.cancel = context.WithCancel(context.Background())
	return c
}

// use calls f with the snapshot whose root is that of an Object, or with nil if that is
// a single file.
func (c *snapshots) use(root *consumer.Object, f func(*consumer.Snapshot) error) error {
	s := c.hold(root)
	err := s.load()
	defer c.release(s, err == nil)
	if err != nil {
		return err
	}
	return f(s.fs)
}

func (c *snapshots) hold(root *consumer.Object) *snapshot {
	c.mu.Lock()
	defer c.mu.Unlock()
	s := &snapshot{root: root.RootHash()}
	if i := slices.IndexFunc(c.open, func(other *snapshot) bool { return other.root == s.root }); i >= 0 {
		s = c.open[i]
		c.open = slices.Delete(c.open, i, i+1)
	} else {
		name, o := root.RootName(), c.options
		o.RootHash = s.root
		s.load = sync.OnceValue(func() (err error) {
			if s.object, err = consumer.Open(c.ctx, name, o); err == nil && s.object.IsSnapshot() {
				s.fs, err = s.object.OpenSnapshot(consumer.SnapshotOptions{CacheSize: snapshotCache})
			}
			return err
		})
		s.idle = time.AfterFunc(snapshotIdle, func() { c.forget(func(other *snapshot) bool { return other == s && s.users == 0 }) })
	}
	s.users++
	c.open = append(c.open, s)
	return s
}

// release ends a use of s, which is kept only if it could be opened.
func (c *snapshots) release(s *snapshot, opened bool) {
	c.mu.Lock()
	if !opened {
		c.open = slices.DeleteFunc(c.open, func(other *snapshot) bool { return other == s })
	}
	s.users--
	s.idle.Reset(snapshotIdle)
	orphan := s.users == 0 && !slices.Contains(c.open, s)
	c.mu.Unlock()
	if orphan {
		s.close()
	}
	idle := 0
	c.forget(func(other *snapshot) bool {
		if other.users == 0 {
			idle++
		}
		return other.users == 0 && idle > maxIdleSnapshots
	})
}

// forget removes the snapshots that match, which it tries from the most recently used.
// One that is in use is closed by its last user.
func (c *snapshots) forget(match func(*snapshot) bool) {
	var unused []*snapshot
	c.mu.Lock()
	for i := len(c.open) - 1; i >= 0; i-- {
		if s := c.open[i]; match(s) {
			c.open = slices.Delete(c.open, i, i+1)
			if s.users == 0 {
				unused = append(unused, s)
			}
		}
	}
	c.mu.Unlock()
	for _, s := range unused {
		s.close()
	}
}

// close ends every read.
func (c *snapshots) close() {
	c.cancel()
	c.forget(func(*snapshot) bool { return true })
}

func (s *snapshot) close() {
	s.idle.Stop()
	// They were only read, so no error matters.
	if s.fs != nil {
		_ = s.fs.Close()
	}
	if s.object != nil {
		_ = s.object.Close()
	}
}
