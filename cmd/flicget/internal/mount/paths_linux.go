package mount

import (
	"hash/maphash"
	"math"
	"sync"

	"github.com/hanwen/go-fuse/v2/fuse"
	"github.com/hashicorp/golang-lru/v2/simplelru"
)

const (
	// pathBit marks the ids that stand for paths. The bit above it is left clear for
	// programs that take an inode's number as signed.
	pathBit = 1 << 62
	// pathsRoom is how many bytes the paths may take. Each counts as its length plus pathCost.
	pathsRoom, pathCost = 16 << 20, 128
)

func isPath(id uint64) bool { return id == fuse.FUSE_ROOT_ID || id&pathBit != 0 }

// paths give ids to folders. They keep those that were used last. The id of another
// gets ESTALE, upon which the kernel looks its path up again, and gets the same id.
type paths struct {
	seed maphash.Seed

	mu   sync.Mutex
	byID *simplelru.LRU[uint64, string]
	room int
}

func newPaths() *paths {
	p := &paths{seed: maphash.MakeSeed(), room: pathsRoom}
	p.byID, _ = simplelru.NewLRU[uint64, string](math.MaxInt, nil) // fails only for a size below 1
	return p
}

func (p *paths) id(path string) uint64 {
	p.mu.Lock()
	defer p.mu.Unlock()
	for n := maphash.String(p.seed, path); ; n++ {
		id := pathBit | n%pathBit
		if known, ok := p.byID.Get(id); ok {
			if known == path {
				return id
			}
			continue
		}
		p.byID.Add(id, path)
		for p.room -= len(path) + pathCost; p.room < 0; {
			_, oldest, _ := p.byID.RemoveOldest()
			p.room += len(oldest) + pathCost
		}
		return id
	}
}

func (p *paths) path(id uint64) (_ string, ok bool) {
	if id == fuse.FUSE_ROOT_ID {
		return "", true
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.byID.Get(id)
}
