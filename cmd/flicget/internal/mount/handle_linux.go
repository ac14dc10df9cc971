package mount

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/flic-icn/flic/internal/content/archive"
)

// A handle is an open file or folder.
type handle struct {
	// at is what it reads, whose version it holds.
	at atomic.Pointer[target]
	// failed is when a read last failed.
	failed atomic.Pointer[time.Time]
	// released is under the lock of handles.
	released bool
}

// A target is an entry of a version whose tree may be closed.
type target struct {
	*archive.Node
	version *version
}

// handles are those that are open, by the numbers that the kernel has for them.
type handles struct {
	versions *versions

	mu   sync.Mutex
	open map[uint64]*handle
	last uint64
}

// add opens a node, whose version the caller holds.
func (hs *handles) add(n node) (number uint64) {
	h := new(handle)
	h.at.Store(&target{n.Node, n.version})
	hs.versions.holdAgain(n.version)
	hs.mu.Lock()
	defer hs.mu.Unlock()
	hs.last++
	hs.open[hs.last] = h
	return hs.last
}

func (hs *handles) get(number uint64) *handle {
	hs.mu.Lock()
	defer hs.mu.Unlock()
	return hs.open[number]
}

func (hs *handles) remove(number uint64) {
	hs.mu.Lock()
	h := hs.open[number]
	delete(hs.open, number)
	h.released = true
	hs.mu.Unlock()
	hs.versions.drop(h.at.Load().version, 1)
}

// move makes h read another node, whose version the caller holds.
func (hs *handles) move(h *handle, n node) {
	hs.versions.holdAgain(n.version)
	left := n.version
	hs.mu.Lock()
	if !h.released {
		left = h.at.Swap(&target{n.Node, n.version}).version
	}
	hs.mu.Unlock()
	hs.versions.drop(left, 1)
}

// filesIn returns the handles of each file that is open in v, by the file's id there.
func (hs *handles) filesIn(v *version) map[uint64][]*handle {
	hs.mu.Lock()
	defer hs.mu.Unlock()
	files := make(map[uint64][]*handle)
	for _, h := range hs.open {
		at := h.at.Load()
		if at.version == v && at.Kind != archive.Dir {
			files[at.ID()] = append(files[at.ID()], h)
		}
	}
	return files
}
