package frames

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"encoding/binary"
	"io"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/scratch"
	"github.com/flic-icn/flic/internal/base/span"
)

// slotsInMemory is how many of a shelf's slots are there, which by default take about 16 MiB.
const slotsInMemory = 48

// A shelf holds rebuilt frames for a while, each in a slot. The first slots are in memory,
// and the others in a temporary file. What goes there is encrypted under a key that is never
// stored, so that nothing of it can be read afterwards, even from the disk's free blocks. It
// needs no authentication, since whatever is made from it is checked against a hash.
//
// Frames may be read from any goroutine while one puts or removes others.
type shelf struct {
	// slotSize is that of the largest frame, and fileLimit the most that the file may hold.
	slotSize, fileLimit int64
	// slots counts those that have been used, and free has the ones that can be again, in order.
	slots int64
	free  []int64

	memory [slotsInMemory][]byte
	file   *scratch.File
	block  cipher.Block
	// puts counts the frames that have gone to the file, which gives each its own nonce.
	puts uint64
}

// newShelf returns a shelf for a read of some ranges. Its file stays in proportion to those.
func newShelf(slotSize int64, wanted []span.Range) shelf {
	limit := int64(256 << 20)
	for _, r := range wanted {
		limit += 2 * r.Len()
	}
	return shelf{slotSize: slotSize, fileLimit: limit}
}

// A shelved is a frame on a shelf, as a seed of its own.
type shelved struct {
	seedFrame
	slot int64
}

// put keeps a frame. It may overwrite plain.
func (s *shelf) put(hash flic.Hash, plain []byte) (_ shelved, err error) {
	size, slot := int64(len(plain)), s.takeSlot()
	var data io.ReaderAt
	if slot < slotsInMemory {
		s.memory[slot] = append(slices.Grow(s.memory[slot][:0], int(s.slotSize)), plain...)
		data = bytes.NewReader(s.memory[slot])
	} else {
		data, err = s.write(slot-slotsInMemory, plain)
	}
	seed := watch(Seed{Data: io.NewSectionReader(data, 0, size)})
	return shelved{seedFrame{frame{hash, 0, size}, seed}, slot}, err
}

func (s *shelf) remove(f shelved) {
	i, _ := slices.BinarySearch(s.free, f.slot)
	s.free = slices.Insert(s.free, i, f.slot)
}

// takeSlot returns the lowest that is free.
func (s *shelf) takeSlot() (slot int64) {
	if len(s.free) == 0 {
		s.slots++
		return s.slots - 1
	}
	slot, s.free = s.free[0], s.free[1:]
	return slot
}

func (s *shelf) write(slot int64, plain []byte) (_ io.ReaderAt, err error) {
	if (slot+1)*s.slotSize > s.fileLimit {
		return nil, errTooMany
	}
	if s.file == nil {
		s.file, err = scratch.Create()
		if err != nil {
			return nil, err
		}
		var key [32]byte
		rand.Read(key[:])
		s.block, _ = aes.NewCipher(key[:]) // only a key of the wrong size fails
	}
	s.puts++
	r := slotReader{s.file, slot * s.slotSize, s.block, s.puts}
	r.crypt(plain, 0)
	_, err = s.file.WriteAt(plain, r.start)
	return r, err
}

func (s *shelf) close() {
	if s.file != nil {
		s.file.Discard()
	}
}

// A slotReader reads the frame that lies at start in a shelf's file.
type slotReader struct {
	file  io.ReaderAt
	start int64
	block cipher.Block
	nonce uint64
}

func (r slotReader) ReadAt(p []byte, offset int64) (int, error) {
	n, err := r.file.ReadAt(p, r.start+offset)
	r.crypt(p[:n], offset)
	return n, err
}

// crypt encrypts or decrypts the bytes at an offset in the frame, in counter mode.
func (r slotReader) crypt(b []byte, offset int64) {
	counter := binary.BigEndian.AppendUint64(nil, r.nonce)
	counter = binary.BigEndian.AppendUint64(counter, uint64(offset/aes.BlockSize))
	stream := cipher.NewCTR(r.block, counter)
	skipped := make([]byte, offset%aes.BlockSize)
	stream.XORKeyStream(skipped, skipped)
	stream.XORKeyStream(b, b)
}
