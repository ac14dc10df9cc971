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
	held    []*version // in the order of their ids
	current *version
	// leased is when the last lease runs out. While a new version waits for that, draining
	// is set, and no lease is granted.
	leased   time.Time
	draining bool
}

// add shows v in place of the current version. If there is one, it calls carryOver at the
// last moment, while the trees of both are open.
func (vs *versions) add(ctx context.Context, v *version, carryOver func(old, next *version)) error {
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
	v.holds = 1
	vs.draining = true
	wait := time.Until(vs.leased.Add(slack))
	vs.mu.Unlock()

	task.Sleep(ctx, wait)
	if old != nil {
		carryOver(old, v)
	}

	vs.mu.Lock()
	vs.held = append(vs.held, v)
	vs.current = v
	vs.draining = false
	vs.mu.Unlock()
	if old != nil {
		old.retire()
		vs.drop(old, 1)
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
	v := vs.current
	if !isPath(id) {
		i, ok := slices.BinarySearchFunc(vs.held, id, (*version).compareID)
		if !ok {
			return nil
		}
		v = vs.held[i]
	}
	v.holds++
	return v
}

// compareID says whether the ids of v lie before id, around it, or after it.
func (v *version) compareID(id uint64) int {
	switch {
	case id > v.idBase+v.idCount:
		return -1
	case id <= v.idBase:
		return 1
	}
	return 0
}

// holdAgain adds a hold on a version that the caller holds already.
func (vs *versions) holdAgain(v *version) {
	vs.mu.Lock()
	defer vs.mu.Unlock()
	v.holds++
}

func (vs *versions) drop(v *version, holds uint64) {
	vs.mu.Lock()
	v.holds -= holds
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
