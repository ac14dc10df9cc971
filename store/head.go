package store

import (
	"context"
	"encoding/binary"
	"fmt"
	"math/rand/v2"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/crc"
	"github.com/flic-icn/flic/store/internal/field"
	"github.com/flic-icn/flic/store/internal/pack"
)

const (
	indexDir    = "index"
	headName    = indexDir + "/head"
	headMagic   = "FLIChead"
	maxHeadFile = 64 << 10
)

// The head lists the runs of the index. It is replaced on every change to the
// index, so it is the one file that cursors watch.
type head struct {
	generation uint64  // differs in every revision
	epoch      uint64  // differs once slots may have left the index or the packs
	newest     pack.ID // the greatest in the index
	pending    bool    // the catalogue may change without a new head
	partial    bool    // it was built while something was lost
	runs       []uint64
}

const pendingFlag, partialFlag = 1, 2

func newHead() head { return head{epoch: rand.Uint64()} }

func runName(id uint64) string { return fmt.Sprintf("%s/%016x", indexDir, id) }

func (h head) marshal() []byte {
	var flags uint64
	if h.pending {
		flags |= pendingFlag
	}
	if h.partial {
		flags |= partialFlag
	}
	b := []byte(headMagic)
	for _, n := range append([]uint64{h.generation, h.epoch, uint64(h.newest), flags}, h.runs...) {
		b = binary.BigEndian.AppendUint64(b, n)
	}
	return crc.Append(b, 0)
}

func parseHead(file []byte) (head, error) {
	b, ok := crc.Cut(file)
	r := field.NewReader(b)
	r.Magic(headMagic)
	h := head{generation: r.Uint64(), epoch: r.Uint64(), newest: pack.ID(r.Uint64())}
	flags := r.Uint64()
	h.pending, h.partial = flags&pendingFlag != 0, flags&partialFlag != 0
	for len(r.Rest()) > 0 {
		h.runs = append(h.runs, r.Uint64())
	}
	if !ok || !r.Done() {
		return head{}, fail.Verify("%s: the file fails its checksum", headName)
	}
	return h, nil
}

func (s *Store) loadHead(ctx context.Context) (head, error) {
	file, err := s.backend.Load(ctx, headName, maxHeadFile)
	if err != nil {
		return head{}, err
	}
	return parseHead(file)
}

// saveHead needs the lock.
func (s *Store) saveHead(ctx context.Context, h head) error {
	defer s.changes.Add(1)
	h.generation = rand.Uint64()
	return backend.Save(ctx, s.backend, headName, backend.Replace, h.marshal())
}

// newEpoch makes readers reopen their packs, and writers check the rows that they
// have reused. A head that is lost does the same. It needs the lock.
func (s *Store) newEpoch(ctx context.Context) error {
	h, err := s.loadHead(ctx)
	if err != nil {
		return ignoreLoss(err)
	}
	h.epoch = newHead().epoch
	return s.saveHead(ctx, h)
}
