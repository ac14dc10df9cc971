package index

import (
	"context"
	"encoding/binary"
	"fmt"
	"math/rand/v2"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/field"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/crc"
	"github.com/flic-icn/flic/store/internal/pack"
)

const (
	// Dir is the folder of the index.
	Dir = "index"
	// HeadFile is the file that every change to the index replaces.
	HeadFile = Dir + "/head"

	headMagic   = "FLIChead"
	maxHeadFile = 64 << 10

	pendingFlag, partialFlag = 1, 2
)

// A Head lists the runs of the index.
type Head struct {
	Generation uint64  // differs in every revision
	Epoch      uint64  // differs once slots may have left the index or the packs
	Newest     pack.ID // the greatest in the index
	Pending    bool    // the catalogue may change without a new head
	Partial    bool    // it was built while something was lost
	Runs       []uint64
}

// RunFile returns the name of a run's file.
func RunFile(id uint64) string { return fmt.Sprintf("%s/%016x", Dir, id) }

func (h Head) runFiles() (names []string) {
	for _, id := range h.Runs {
		names = append(names, RunFile(id))
	}
	return names
}

func (h Head) marshal() []byte {
	var flags uint64
	if h.Pending {
		flags |= pendingFlag
	}
	if h.Partial {
		flags |= partialFlag
	}
	b := []byte(headMagic)
	for _, n := range append([]uint64{h.Generation, h.Epoch, uint64(h.Newest), flags}, h.Runs...) {
		b = binary.BigEndian.AppendUint64(b, n)
	}
	return crc.Append(b, 0)
}

func parseHead(file []byte) (Head, error) {
	b, intact := crc.Cut(file)
	r := field.NewReader(b)
	r.Magic(headMagic)
	h := Head{Generation: r.Uint64(), Epoch: r.Uint64(), Newest: pack.ID(r.Uint64())}
	flags := r.Uint64()
	h.Pending, h.Partial = flags&pendingFlag != 0, flags&partialFlag != 0
	for len(r.Rest()) > 0 {
		h.Runs = append(h.Runs, r.Uint64())
	}
	if !intact || !r.Done() {
		return Head{}, fail.Verify("%s: the file fails its checksum", HeadFile)
	}
	return h, nil
}

// LoadHead reads the head.
func LoadHead(ctx context.Context, b backend.Backend) (Head, error) {
	file, err := b.Load(ctx, HeadFile, maxHeadFile)
	if err != nil {
		return Head{}, err
	}
	return parseHead(file)
}

// SaveHead writes h as a new revision. It needs the store's lock.
func SaveHead(ctx context.Context, b backend.Backend, h Head) error {
	h.Generation = rand.Uint64()
	return backend.Save(ctx, b, HeadFile, backend.Replace, h.marshal())
}

// SeemsSound reports whether the index has all its files, and nothing shows that it
// lacks rows of the packs up to newest. It reads only the head.
func SeemsSound(ctx context.Context, b backend.Backend, newest pack.ID) (bool, error) {
	h, err := LoadHead(ctx, b)
	if err != nil {
		return false, backend.IgnoreLoss(err)
	}
	files, err := b.Stat(ctx, Dir, h.runFiles())
	return len(files) == len(h.Runs) && !h.Partial && h.Newest >= newest, err
}
