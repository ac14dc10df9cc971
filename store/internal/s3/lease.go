package s3

import (
	"context"
	"crypto/rand"
	"errors"
	"io/fs"
	"strings"
	"sync"
	"time"

	"github.com/flic-icn/flic/store/internal/backend"
)

// leaseLifetime is longer than the lock's, as no one waits for a lease to lapse.
const leaseLifetime = time.Minute

// A lease is an object that holds its pins, and is rewritten while it lives.
type lease struct {
	*Bucket
	name string
	stop func()

	mu   sync.Mutex
	pins string
}

// Lease implements [backend.Backend]. A lease without pins has no object.
func (b *Bucket) Lease(ctx context.Context) (backend.Lease, error) {
	l := &lease{Bucket: b, name: backend.UnfinishedDir + "/" + rand.Text()}
	l.stop = every(context.WithoutCancel(ctx), b.leaseLifetime/6, b.leaseLifetime/6, func(ctx context.Context) {
		_ = l.Pin(ctx, nil) // a commit finds out if the lapse did harm
	})
	return l, nil
}

func (l *lease) Pin(ctx context.Context, pins []byte) (err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.pins += string(pins)
	if l.pins != "" {
		_, err = l.putString(ctx, l.name, always, l.pins)
	}
	return err
}

func (l *lease) Scratch() *backend.Dir { return l.local.Scratch() }

func (l *lease) Close() error {
	l.stop()
	if l.pins != "" {
		ctx, cancel := context.WithTimeout(context.Background(), l.lifetime/2)
		defer cancel()
		_ = l.Remove(ctx, l.name) // else it lapses
	}
	return nil
}

// Sweep implements [backend.Backend].
func (b *Bucket) Sweep(ctx context.Context, dryRun bool) (freed int64, pins [][]byte, err error) {
	for object, err := range b.objects(ctx, backend.UnfinishedDir) {
		var pinned []byte
		switch {
		case err != nil, strings.HasPrefix(object.Key, markerPrefix):
		case b.transport.age(object.LastModified) > b.leaseLifetime:
			freed += object.Size
			if !dryRun {
				err = b.Remove(ctx, object.Key)
			}
		default:
			if pinned, err = b.Load(ctx, object.Key, backend.MaxPins); err == nil {
				pins = append(pins, pinned)
			}
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return freed, nil, err
		}
	}
	return freed, pins, nil
}
