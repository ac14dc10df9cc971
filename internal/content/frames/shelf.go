package frames

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"encoding/binary"
	"io"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/scratch"
)

// framesInMemory is how many a shelf keeps there, which by default is about 16 MiB.
const framesInMemory = 64

// A shelf holds rebuilt frames for a while: in memory as far as they fit, and then in the
// slots of a temporary file. What goes there is encrypted under a key that is never stored,
// so that nothing of it can be read afterwards, even from the disk's free blocks. It needs no
// authentication, since whatever is made from it is checked against a hash.
//
// Frames may be read from any goroutine while one puts or removes others.
type shelf struct {
	// slotSize is that of the largest frame.
	slotSize int64
	inMemory int

	file  *scratch.File
	block cipher.Block
	// slots counts those of the file, and free has the ones that can be used again.
	slots int64
	free  []int64
	// puts counts the frames that have gone to the file, which gives each its own nonce.
	puts uint64
}

// A shelved is a frame on a shelf, as a seed of its own. If it is in memory, slot is -1.
type shelved struct {
	seedFrame
	slot int64
}

// put keeps a frame. It may overwrite plain.
func (s *shelf) put(hash flic.Hash, plain []byte) (_ shelved, err error) {
	size, slot := int64(len(plain)), int64(-1)
	var data io.ReaderAt
	if s.inMemory < framesInMemory {
		data = bytes.NewReader(bytes.Clone(plain))
		s.inMemory++
	} else {
		slot = s.takeSlot()
		data, err = s.write(slot, plain)
	}
	seed := watch(Seed{Data: io.NewSectionReader(data, 0, size)})
	return shelved{seedFrame{frame{hash, 0, size}, seed}, slot}, err
}

func (s *shelf) remove(f shelved) {
	if f.slot < 0 {
		s.inMemory--
	} else {
		s.free = append(s.free, f.slot)
	}
}

func (s *shelf) takeSlot() (slot int64) {
	if len(s.free) == 0 {
		s.slots++
		return s.slots - 1
	}
	slot, s.free = s.free[0], s.free[1:]
	return slot
}

func (s *shelf) write(slot int64, plain []byte) (_ io.ReaderAt, err error) {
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
