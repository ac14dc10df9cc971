package s3

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	mathrand "math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/flic-icn/flic/internal/base/nowait"
	"github.com/flic-icn/flic/store/internal/backend"
)

const (
	lockPoll     = 50 * time.Millisecond
	lockLifetime = 20 * time.Second
)

var errLockLost = errors.New("lost the store's lock, as the S3 server did not renew it in time; try again")

// Lock implements [backend.Backend]. The lock is an object that is empty when
// free, and is only ever replaced on the condition that it has not changed.
// Its holder renews it, and anyone may take it once its lifetime has passed.
func (b *Bucket) Lock(ctx context.Context) (context.Context, func(), error) {
	if nowait.Asked(ctx) {
		return nil, nil, nowait.Err
	}
	if err := b.turn.Acquire(ctx, 1); err != nil {
		return nil, nil, err
	}
	taken, err := b.take(ctx)
	if err != nil {
		b.turn.Release(1)
		return nil, nil, fmt.Errorf("lock the store: %w", err)
	}
	etag, learnt := taken.etag, new(memory)
	held := newTenure(context.WithValue(ctx, memoryKey{b}, learnt), taken.since, b.lifetime/2)
	// A renewal that was cancelled would leave the ETag in doubt.
	stop := every(context.WithoutCancel(ctx), b.lifetime/8, b.lifetime/2, func(ctx context.Context) {
		start := time.Now()
		if next, err := b.putString(ctx, backend.LockName, etag, rand.Text()); err == nil {
			etag = next
			held.renew(start)
		} else if errors.Is(err, errCondition) {
			held.cancel(errLockLost)
		}
	})
	unlock := func() {
		stop()
		held.end()
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), b.lifetime/2)
		defer cancel()
		if !learnt.mustLapse.Load() {
			_, _ = b.putString(ctx, backend.LockName, etag, "") // else it lapses
		}
		b.turn.Release(1)
	}
	if taken.lapsed {
		// The last holder may have been creating any file.
		d := backend.Doubt{Change: backend.Creation}
		err = b.mark(held, d, newMarker(d))
	}
	if err == nil {
		err = b.probe(held)
	}
	if err != nil {
		unlock()
		return nil, nil, err
	}
	return held, unlock, nil
}

// A grant is the lock as it was taken.
type grant struct {
	etag   string
	since  time.Time // a time before it was had
	lapsed bool      // its last holder did not give it up
}

// take waits for the lock.
func (b *Bucket) take(ctx context.Context) (grant, error) {
	for {
		info, err := b.stat(ctx, backend.LockName)
		condition := info.ETag
		if errors.Is(err, fs.ErrNotExist) {
			condition = ifAbsent
		} else if err != nil {
			return grant{}, err
		}
		isHeld := info.Size > 0 && b.transport.age(info.LastModified) <= b.lifetime
		if isHeld {
			backend.Waiting(ctx)
		} else {
			start := time.Now()
			// Finishing the request spares others the wait for a lock that no one knows is held.
			putCtx, cancel := context.WithTimeout(context.WithoutCancel(ctx), b.lifetime/2)
			etag, err := b.putString(putCtx, backend.LockName, condition, rand.Text())
			cancel()
			if !errors.Is(err, errCondition) && !errors.Is(err, fs.ErrNotExist) {
				return grant{etag, start, info.Size > 0}, err
			}
		}
		select {
		case <-time.After(lockPoll/2 + mathrand.N(lockPoll)):
		case <-ctx.Done():
			return grant{}, ctx.Err()
		}
	}
}

// probe refuses a server that ignores conditions, on which nothing would be locked.
func (b *Bucket) probe(ctx context.Context) error {
	if b.probed {
		return nil
	}
	for _, condition := range []string{ifAbsent, "00000000000000000000000000000000"} {
		if _, err := b.putString(ctx, backend.LockName, condition, ""); err == nil {
			return fmt.Errorf("the S3 server at %s ignores conditional puts, so it cannot hold a store safely; upgrade it", b.client.EndpointURL())
		} else if !errors.Is(err, errCondition) {
			return err
		}
	}
	b.probed = true
	return nil
}

// A tenure is a context that ends well before others may take the lock.
type tenure struct {
	context.Context
	cancel context.CancelCauseFunc
	term   time.Duration
	timer  *time.Timer
	until  atomic.Pointer[time.Time]
}

func newTenure(ctx context.Context, since time.Time, term time.Duration) *tenure {
	t := &tenure{term: term}
	t.Context, t.cancel = context.WithCancelCause(ctx)
	t.timer = time.AfterFunc(term, func() { t.cancel(errLockLost) })
	t.renew(since)
	return t
}

func (t *tenure) renew(since time.Time) {
	until := since.Add(t.term)
	t.until.Store(&until)
	t.timer.Reset(time.Until(until))
}

// Err reads the clock, as the timer may be late in a process that was stopped.
func (t *tenure) Err() error {
	if time.Now().After(*t.until.Load()) {
		t.cancel(errLockLost)
	}
	return t.Context.Err()
}

func (t *tenure) end() {
	t.timer.Stop()
	t.cancel(nil)
}

// every calls fn at an interval, with a timeout, until stop returns.
func every(ctx context.Context, interval, timeout time.Duration, fn func(context.Context)) (stop func()) {
	quit := make(chan struct{})
	var running sync.WaitGroup
	running.Go(func() {
		for tick := time.Tick(interval); ; {
			select {
			case <-quit:
				return
			case <-tick:
				ctx, cancel := context.WithTimeout(ctx, timeout)
				fn(ctx)
				cancel()
			}
		}
	})
	return func() {
		close(quit)
		running.Wait()
	}
}
