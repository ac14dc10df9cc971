package mount

import (
	"context"
	"io/fs"
	"sync"
	"time"

	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/base/fail"
)

const (
	cacheSize = 32 << 20
	// A version that has been replaced has a smaller cache, and only until it has gone
	// unread for oldIdle. So files that merely stay open cost no memory to speak of.
	oldCacheSize, oldIdle = 4 << 20, 2 * time.Second
)

// A version is one root that is or was shown. It is safe for concurrent use.
type version struct {
	// Its nodes have ids among the idCount that follow idBase.
	idBase, idCount uint64
	// time is that of the entries which have none of their own.
	time        time.Time
	size, files int64
	reopen      func() (*tree, error)
	// replaced counts, for a description, the open files that have given way to others with
	// the same. It does not change once the version is shown.
	replaced map[description]uint64
	// holds counts its open files and folders, the lookups that the kernel has not forgotten,
	// the requests in progress, and one if it is shown. It is under the lock of versions.
	holds uint64

	mu sync.Mutex
	// tree is nil while it is closed, and users counts those who have it.
	tree  *tree
	users int
	// A tree that is not shown is closed once it has had no user for linger.
	shown  bool
	linger time.Duration
	idle   *time.Timer
}

func newVersion(ctx context.Context, object *consumer.Object, o *Options) (*version, error) {
	t, err := openTree(ctx, object, o.Path, cacheSize)
	if err != nil {
		return nil, err
	}
	size, limit := t.size(), o.Fetch.MaxSize
	if limit > 0 && size > limit {
		t.close()
		return nil, fail.RaiseMaxSize.For(fail.Verify("%s: it has %d bytes, which is past the output limit of %d", object.Name(), size, limit))
	}
	v := &version{
		tree: t, shown: true, idCount: t.index.MaxID(),
		time: object.SigningTime(), size: t.reader.Size(), files: t.index.Totals().Entries(),
	}
	if v.time.IsZero() {
		v.time = time.Now()
	}
	name, hash := object.RootName(), object.RootHash()
	v.reopen = func() (*tree, error) {
		if !o.Follow || ctx.Err() != nil {
			return nil, fs.ErrClosed
		}
		same := o.forFetching()
		same.RootHash, same.MaxAge = hash, 0
		object, err := consumer.Open(ctx, name, same)
		if err != nil {
			return nil, err
		}
		return openTree(ctx, object, o.Path, oldCacheSize)
	}
	return v, nil
}

// use calls f with the version's tree, which it opens again if it must.
func (v *version) use(f func(*tree) error) error {
	t, err := v.acquire()
	if err != nil {
		return err
	}
	defer v.release()
	return f(t)
}

func (v *version) acquire() (*tree, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.tree == nil {
		// Without the lock, so that readers do not wait out a timeout one after another.
		v.mu.Unlock()
		t, err := v.reopen()
		v.mu.Lock()
		if err != nil {
			return nil, err
		}
		if v.tree == nil {
			v.tree, v.linger = t, oldIdle
		} else {
			t.close()
		}
	}
	v.users++
	return v.tree, nil
}

func (v *version) release() {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.users--
	if v.users > 0 || v.shown {
		return
	}
	switch {
	case v.linger == 0:
		v.closeIfUnused()
	case v.idle == nil:
		v.idle = time.AfterFunc(v.linger, v.retire)
	default:
		v.idle.Reset(v.linger)
	}
}

// retire closes the tree, now or when its present users are done.
func (v *version) retire() {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.shown = false
	if v.idle != nil {
		v.idle.Stop()
	}
	v.closeIfUnused()
}

func (v *version) closeIfUnused() {
	if v.tree != nil && v.users == 0 {
		v.tree.close()
		v.tree = nil
	}
}
