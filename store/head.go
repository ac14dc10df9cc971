package store

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/crc"
	"github.com/flic-icn/flic/store/internal/pack"
)

const (
	indexDir    = "index"
	headName    = indexDir + "/head"
	headMagic   = "FLIChead"
	maxHeadFile = 64 << 10
)

// The head lists the runs of the index. It is replaced on every change to the
// store, so it is the one file that readers watch.
type head struct {
	generation uint64  // differs in every revision
	epoch      uint64  // differs once slots may have left the index or the packs
	newest     pack.ID // the greatest in the index
	pending    bool    // the catalogue is being changed
	runs       []uint64
}

func newHead() head { return head{epoch: rand.Uint64()} }

func runName(id uint64) string { return fmt.Sprintf("%s/%016x", indexDir, id) }

func (h head) marshal() []byte {
	var flags uint64
	if h.pending {
		flags = 1
	}
	b := []byte(headMagic)
	for _, n := range append([]uint64{h.generation, h.epoch, uint64(h.newest), flags}, h.runs...) {
		b = binary.BigEndian.AppendUint64(b, n)
	}
	return crc.Append(b, 0)
}

func parseHead(file []byte) (head, error) {
	b, ok := crc.Cut(file)
	d := decoder{rest: b}
	magic := d.fixed(len(headMagic))
	h := head{generation: d.uint64(), epoch: d.uint64(), newest: pack.ID(d.uint64()), pending: d.uint64()&1 != 0}
	for len(d.rest) > 0 {
		h.runs = append(h.runs, d.uint64())
	}
	if !ok || !d.done() || string(magic) != headMagic {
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

// announce tells readers that the catalogue is about to change, or has
// changed. It works on a full disk, so that there is a way out of one. It
// needs the lock.
func (s *Store) announce(ctx context.Context, pending bool) error {
	defer s.changes.Add(1)
	h, err := s.loadHead(ctx)
	if err == nil {
		h.pending = pending
		err = s.saveHead(ctx, h)
	}
	switch full := errors.Is(err, ErrFull); {
	case pending && (full || lost(err)):
		return nil
	case full || lost(err):
		return s.backend.Remove(ctx, headName)
	}
	return err
}
