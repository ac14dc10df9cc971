package mount

import (
	"hash/maphash"
	"sync"

	"github.com/hanwen/go-fuse/v2/fuse"
)

// pathBit marks the ids that stand for paths. The bit above it is left clear for
// programs that take an inode's number as signed.
const pathBit = 1 << 62

func isPath(id uint64) bool { return id == fuse.FUSE_ROOT_ID || id&pathBit != 0 }

// paths give ids to folders, by a hash of their paths. They keep each until the kernel has
// forgotten it as often as it has looked it up.
type paths struct {
	seed maphash.Seed

	mu   sync.Mutex
	byID map[uint64]heldPath
}

type heldPath struct {
	path    string
	lookups uint64
}

func newPaths() *paths { return &paths{seed: maphash.MakeSeed(), byID: make(map[uint64]heldPath)} }

// hold counts a lookup, and returns the first id, from the path's hash on, that no other path has.
func (p *paths) hold(path string) uint64 {
	p.mu.Lock()
	defer p.mu.Unlock()
	for n := maphash.String(p.seed, path); ; n++ {
		id := pathBit | n%pathBit
		held, ok := p.byID[id]
		if !ok || held.path == path {
			p.byID[id] = heldPath{path, held.lookups + 1}
			return id
		}
	}
}

func (p *paths) forget(id, lookups uint64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	held := p.byID[id]
	if held.lookups <= lookups {
		delete(p.byID, id)
	} else {
		p.byID[id] = heldPath{held.path, held.lookups - lookups}
	}
}

func (p *paths) path(id uint64) (_ string, ok bool) {
	if id == fuse.FUSE_ROOT_ID {
		return "", true
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	held, ok := p.byID[id]
	return held.path, ok
}
