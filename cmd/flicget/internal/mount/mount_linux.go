package mount

import (
	"context"
	"fmt"
	"path/filepath"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/flic-icn/flic/cmd/flicget/internal/mount/ring"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/base/userdir"
)

// A Mount is a folder that shows one version at a time. Its methods are for one
// goroutine.
type Mount struct {
	ctx     context.Context
	cancel  context.CancelFunc
	point   *point
	options Options
	fs      *fileSystem
	cache   *ring.Ring // may be nil
	// served is nil until the first version is shown, and closed once the kernel has
	// let go of the mount.
	served chan struct{}
}

// New checks that dir can be mounted on, and makes it if it is missing. The Mount
// must be closed.
func New(ctx context.Context, dir string, o Options) (*Mount, error) {
	p, err := newPoint(ctx, dir)
	if err != nil {
		return nil, err
	}
	m := &Mount{point: p, options: o}
	m.ctx, m.cancel = context.WithCancel(ctx)
	m.fs = newFileSystem(m.ctx, &m.options)
	m.openCache()
	return m, nil
}

// openCache gives the mount its cache on disk. It can do without, so a failure is a warning.
func (m *Mount) openCache() {
	if m.options.CacheSize == 0 {
		return
	}
	warn := func(err error) {
		m.options.Warn(fmt.Errorf("the cache on disk cannot be used, so data may be fetched again: %w; free some room, or set XDG_CACHE_HOME to another folder", err))
	}
	dir, err := userdir.Cache()
	if err == nil {
		m.cache, err = ring.Open(filepath.Join(dir, "packets"), m.options.CacheSize, warn)
	}
	if err != nil {
		warn(err)
		return
	}
	m.options.Fetch.Shelf = m.cache
}

// FetchOptions returns the options with which to open what is shown.
func (m *Mount) FetchOptions() consumer.Options { return m.options.forFetching() }

// forFetching leaves the limit on the size to the mount. A fetch would apply it to each read,
// which may be for more than is shown, or for much less.
func (o *Options) forFetching() consumer.Options {
	fetch := o.Fetch
	fetch.MaxSize = 0
	return fetch
}

// Context ends with that of New, or when someone unmounts the folder.
func (m *Mount) Context() context.Context { return m.ctx }

// Show mounts the first version, or replaces the one before. Every lookup that
// begins after it has returned finds the new one. The Mount closes the Object.
func (m *Mount) Show(object *consumer.Object) error {
	v, err := newVersion(m.ctx, object, &m.options)
	if err != nil {
		return err
	}
	if err := m.fs.show(v); err != nil {
		return err
	}
	if m.served != nil {
		return nil
	}
	server, err := m.point.attach(m.ctx, m.fs, &fuse.MountOptions{
		FsName: object.Name(), AllowOther: m.options.AllowOther,
		// Reads wait for the network, so let many wait together.
		MaxBackground: 64,
		DisableXAttrs: true, EnableSymlinkCaching: true, ExplicitDataCacheControl: true,
		DisableSplice: true, // which needs a file to splice from
	})
	if err != nil {
		return err
	}
	m.served = make(chan struct{})
	go func() {
		defer close(m.served)
		server.Serve()
		m.cancel()
	}()
	return nil
}

// Close unmounts the folder, even if it is in use. Whoever still uses it then gets
// errors, and keeps the goroutines that serve it until they let go.
func (m *Mount) Close() (err error) {
	const linger = 100 * time.Millisecond
	m.cancel()
	if m.served != nil {
		err = m.point.detach(context.WithoutCancel(m.ctx))
		select {
		case <-m.served:
		case <-time.After(linger):
		}
	}
	m.fs.versions.close()
	m.point.close()
	if m.cache != nil {
		_ = m.cache.Close() // it is only a cache
	}
	return err
}
