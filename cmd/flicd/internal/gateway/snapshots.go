package gateway

import (
	"context"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
)

const (
	// Up to keptSnapshots stay open, each until snapshotIdle after its last request began.
	keptSnapshots, snapshotIdle = 4, time.Minute
	snapshotCache               = 16 << 20
)

// snapshots keep recent sites open. The files of one page lie in the same few frames,
// which would otherwise be fetched again for each, and the listing with them.
type snapshots struct {
	options consumer.Options
	ctx     context.Context
	cancel  context.CancelFunc

	mu   sync.Mutex
	kept *simplelru.LRU[flic.Hash, *snapshot] // by the root's hash
}

type snapshot struct {
	// load opens it once. A single file leaves fs nil.
	load   func() error
	object *consumer.Object
	fs     *consumer.Snapshot
	// stopWatching keeps the gateway's end from closing the object.
	stopWatching func() bool
	idle         *time.Timer

	// holders counts its requests, and one more while it is kept. It is under the
	// lock of snapshots.
	holders int
}

func newSnapshots(o consumer.Options) *snapshots {
	c := &snapshots{options: o}
	c.ctx, c.cancel = context.WithCancel(context.Background())
	c.kept, _ = simplelru.NewLRU(keptSnapshots, func(_ flic.Hash, s *snapshot) { s.release() }) // the size is valid
	return c
}

// use calls f with the snapshot whose root is that of an Object, or with nil if that is
// a single file.
func (c *snapshots) use(root *consumer.Object, f func(*consumer.Snapshot) error) error {
	s := c.hold(root)
	defer func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		s.release()
	}()
	if err := s.load(); err != nil {
		c.forget(root.RootHash(), s)
		return err
	}
	return f(s.fs)
}

func (c *snapshots) hold(root *consumer.Object) *snapshot {
	c.mu.Lock()
	defer c.mu.Unlock()
	s, ok := c.kept.Get(root.RootHash())
	if !ok {
		s = c.newSnapshot(root.RootName(), root.RootHash())
		c.kept.Add(root.RootHash(), s)
	}
	s.holders++
	s.idle.Reset(snapshotIdle)
	return s
}

func (c *snapshots) newSnapshot(name string, root flic.Hash) *snapshot {
	s, o := &snapshot{holders: 1}, c.options
	o.RootHash = root
	s.load = sync.OnceValue(func() (err error) {
		s.object, err = consumer.Open(c.ctx, name, o)
		if err != nil {
			return err
		}
		s.stopWatching = context.AfterFunc(c.ctx, func() { _ = s.object.Close() })
		if s.object.IsSnapshot() {
			s.fs, err = s.object.OpenSnapshot(consumer.SnapshotOptions{CacheSize: snapshotCache})
		}
		return err
	})
	s.idle = time.AfterFunc(snapshotIdle, func() { c.forget(root, s) })
	return s
}

// forget stops keeping s, unless another has taken its place.
func (c *snapshots) forget(root flic.Hash, s *snapshot) {
	c.mu.Lock()
	defer c.mu.Unlock()
	kept, _ := c.kept.Peek(root)
	if kept == s {
		c.kept.Remove(root)
	}
}

// close stops keeping all. Each is closed by its last request.
func (c *snapshots) close() {
	c.cancel()
	c.mu.Lock()
	defer c.mu.Unlock()
	c.kept.Purge()
}

// release ends one hold, and closes s with the last.
func (s *snapshot) release() {
	s.holders--
	if s.holders > 0 {
		return
	}
	s.idle.Stop()
	// They were only read, so no error matters.
	if s.fs != nil {
		_ = s.fs.Close()
	}
	if s.object != nil {
		s.stopWatching()
		_ = s.object.Close()
	}
}
