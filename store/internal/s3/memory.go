package s3

import (
	"context"
	"errors"
	"io/fs"
	"sync"
	"sync/atomic"

	"github.com/flic-icn/flic/store/internal/backend"
)

// A memory is what the holder of the lock has learnt since taking it. It travels in the
// context that Lock returns.
type memory struct {
	// conditions holds, by name, the ETag that each object had when it was first read or
	// last written, or ifAbsent. A put on that condition replaces only what its maker has
	// seen, however late it lands.
	conditions sync.Map
	// mustLapse is set if a marker could not be written. The lock is then left to lapse,
	// which has its next holder write one.
	mustLapse atomic.Bool

	mu     sync.Mutex
	doubts backend.Doubts
	listed bool // doubts has those of earlier holders
}

// memoryKey tells buckets apart, since a push holds the lock of one while it reads another.
type memoryKey struct{ *Bucket }

// memoryOf returns nil unless ctx is under the lock.
func (b *Bucket) memoryOf(ctx context.Context) *memory {
	m, _ := ctx.Value(memoryKey{b}).(*memory)
	return m
}

// read records the result of reading an object.
func (m *memory) read(name, etag string, err error) {
	switch {
	case m == nil:
	case err == nil:
		m.conditions.LoadOrStore(name, etag)
	case errors.Is(err, fs.ErrNotExist):
		m.conditions.LoadOrStore(name, ifAbsent)
	}
}

// changed records the condition that holds after a put or a delete.
func (m *memory) changed(name, condition string) {
	if m != nil {
		m.conditions.Store(name, condition)
	}
}

func (m *memory) addDoubt(d backend.Doubt) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.doubts = append(m.doubts, d)
}

// conditionOf returns the condition on which to replace an object.
func (b *Bucket) conditionOf(ctx context.Context, name string) (string, error) {
	m := b.memoryOf(ctx)
	if m != nil {
		if condition, ok := m.conditions.Load(name); ok {
			return condition.(string), nil
		}
	}
	info, err := b.stat(ctx, name)
	if errors.Is(err, fs.ErrNotExist) {
		return ifAbsent, nil
	}
	return info.ETag, err
}
