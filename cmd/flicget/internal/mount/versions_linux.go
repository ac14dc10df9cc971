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
	// following says that there may be more than one.
	following bool

	mu      sync.Mutex
	held    []*version
	current *version
	// leased is when the last lease runs out. While a new version waits for that, draining
	// is set, and no lease is granted.
	leased   time.Time
	draining bool
}

// add shows v in place of the current version.
func (vs *versions) add(ctx context.Context, v *version) error {
	vs.mu.Lock()
	old := vs.current
	if old != nil {
		v.idBase = old.idBase + old.idCount
	}
	if v.idBase+v.idCount >= pathBit {
		vs.mu.Unlock()
		v.retire()
		return errors.New("the mount has run out of inode numbers; start it again")
	}
	vs.draining = true
	wait := time.Until(vs.leased.Add(slack))
	vs.mu.Unlock()

	task.Sleep(ctx, wait)

	vs.mu.Lock()
	v.holds = 1
	vs.held = append(vs.held, v)
	vs.current = v
	vs.draining = false
	vs.mu.Unlock()
	if old != nil {
		old.retire()
		vs.drop(old)
	}
	return nil
}

// grantLease returns how long the kernel may keep a name that was found in v.
func (vs *versions) grantLease(v *version) time.Duration {
	if !vs.following {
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
		if isPath(id) || v.hasID(id) {
			v.holds++
			return v
		}
	}
	return nil
}

// holdAgain adds a hold on a version that the caller holds already.
func (vs *versions) holdAgain(v *version) {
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
