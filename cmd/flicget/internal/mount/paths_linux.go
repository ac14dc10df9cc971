package mount

import (
	"hash/maphash"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/flic-icn/flic/internal/content/cache"
)

const (
	// pathBit marks the ids that stand for paths. The bit above it is left clear for
	// programs that take an inode's number as signed.
	pathBit = 1 << 62
	// pathsRoom is how many bytes the paths may take.
	pathsRoom = 16 << 20
)

func isPath(id uint64) bool { return id == fuse.FUSE_ROOT_ID || id&pathBit != 0 }

// paths give ids to folders, by a hash of their paths. They keep only those that were used
// last. Any other id gets ESTALE, upon which the kernel looks the path up again, and gets the
// same id.
type paths struct {
	seed maphash.Seed
	byID *cache.LRU[uint64, string]
}

func newPaths() *paths {
	return &paths{seed: maphash.MakeSeed(), byID: cache.NewLRU[uint64, string](pathsRoom)}
}

// id returns the first id, from the path's hash on, that no other path has.
func (p *paths) id(path string) uint64 {
	for n := maphash.String(p.seed, path); ; n++ {
		id := pathBit | n%pathBit
		if p.byID.Add(id, path, len(path)) == path {
			return id
		}
	}
}

func (p *paths) path(id uint64) (_ string, ok bool) {
	if id == fuse.FUSE_ROOT_ID {
		return "", true
	}
	return p.byID.Get(id)
}
