package mount

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/flic-icn/flic/internal/base/task"
)

const (
	// forever is how long the kernel may keep what cannot change.
	forever = 365 * 24 * time.Hour
	// lease is how long it may keep what the next version could change. The kernel
	// starts that time only when the program that asked runs again; slack allows for the delay.
	lease, slack = 200 * time.Millisecond, 100 * time.Millisecond
)

// versions are the one that is shown, and the older ones that are still held.
//
// The kernel cannot be told to drop all the names that it keeps. So it gets each for a
// short lease, and a new version waits until the last lease has run out. Then no
// program finds one file of the new version, and after that another of the old.
type versions struct {
	changing bool

	mu      sync.Mutex
	held    []*version
	current *version
	// leased is when the last lease runs out. While draining, there are no new ones.
	leased   time.Time
	draining bool
}

// add shows v in place of the current version.
func (vs *versions) add(ctx context.Context, v *version) error {
	vs.mu.Lock()
	old := vs.current
	if old != nil {
		v.base = old.base + old.span
	}
	if v.base+v.span >= pathBit {
		vs.mu.Unlock()
		v.retire()
		return errors.New("the mount has run out of inode numbers; start it again")
	}
	vs.draining = true
	wait := time.Until(vs.leased.Add(slack))
	vs.mu.Unlock()

	task.Sleep(ctx, wait)

	vs.mu.Lock()
	vs.current, vs.held, vs.draining, v.holds = v, append(vs.held, v), false, 1
	vs.mu.Unlock()
	if old != nil {
		old.retire()
		vs.drop(old)
	}
	return nil
}

// grant returns how long the kernel may keep a name that was found in v.
func (vs *versions) grant(v *version) time.Duration {
	if !vs.changing {
		return forever
	}
	vs.mu.Lock()
	defer vs.mu.Unlock()
	if vs.draining || v != vs.current {
		return 0
	}
	vs.leased = time.Now().Add(lease)
	return lease
}

// hold returns the version that a node belongs to, which the caller must drop, or nil
// if it is gone. A path belongs to the current one.
func (vs *versions) hold(id uint64) *version {
	vs.mu.Lock()
	defer vs.mu.Unlock()
	for _, v := range slices.Backward(vs.held) {
		if isPath(id) || id > v.base && id <= v.base+v.span {
			v.holds++
			return v
		}
	}
	return nil
}

// keep holds once more a version that the caller holds.
func (vs *versions) keep(v *version) {
	vs.mu.Lock()
	defer vs.mu.Unlock()
	v.holds++
}

func (vs *versions) drop(v *version) {
	vs.mu.Lock()
	v.holds--
	last := v.holds == 0
	if last {
		vs.held = slices.DeleteFunc(vs.held, func(other *version) bool { return other == v })
	}
	vs.mu.Unlock()
	if last {
		v.retire()
	}
}

func (vs *versions) close() {
	vs.mu.Lock()
	held := slices.Clone(vs.held)
	vs.mu.Unlock()
	for _, v := range held {
		v.retire()
	}
}
