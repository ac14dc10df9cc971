package cut

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"runtime"
	"slices"
	"testing"
	"testing/iotest"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/chunker"
	"github.com/flic-icn/flic/internal/base/sha256x2"
)

// counted returns SHA-256(0) ‖ SHA-256(1) ‖ …, with counters of 4 bytes.
func counted(size int) (data []byte) {
	for i := uint32(0); len(data) < size; i++ {
		sum := sha256.Sum256(binary.BigEndian.AppendUint32(nil, i))
		data = append(data, sum[:]...)
	}
	return data[:size]
}

func stream(c chunker.Cutter, emit func(*Block, []byte, flic.Hash) error) *Stream {
	return &Stream{Cutter: c, Wire: icn.NDN, Sum: sha256x2.New(), Emit: emit, NewEncoder: func() func([]byte, *Block) ([]byte, error) {
		return func(dst []byte, b *Block) ([]byte, error) { return append(dst, b.Data...), nil }
	}}
}

// cut returns the sizes of the blocks of data, having checked all else about them.
func cut(t *testing.T, c chunker.Cutter, data []byte, wrap func(io.Reader) io.Reader) (sizes []int) {
	var joined []byte
	s := stream(c, func(b *Block, packet []byte, hash flic.Hash) error {
		if b.Number != uint64(len(sizes)) || b.Offset != int64(len(joined)) || b.Last != (len(joined)+len(packet) == len(data)) || hash != sha256.Sum256(b.Data) {
			return fmt.Errorf("block %d at %d is wrong", b.Number, b.Offset)
		}
		sizes, joined = append(sizes, len(packet)), append(joined, packet...)
		return nil
	})
	if err := s.Run(t.Context(), wrap(bytes.NewReader(data))); err != nil || !bytes.Equal(joined, data) || [32]byte(s.Sum.Sum(nil)) != sha256.Sum256(data) {
		t.Fatalf("%d bytes gave %d and %v", len(data), len(joined), err)
	}
	return sizes
}

func TestFixed(t *testing.T) {
	for _, size := range []int{0, 1, 9, 10, 11, 10*batchBlocks + 9, 10 * (batchBlocks + 1), 10*batchBlocks + 11, 100_000} {
		if sizes := cut(t, chunker.Fixed(10), counted(size), iotest.DataErrReader); len(sizes) != max(1, (size+9)/10) {
			t.Errorf("%d bytes gave %d blocks", size, len(sizes))
		}
	}
}

// The cuts are a stored format. These come from docs/compression-format.md by another route.
func TestGearCutsNeverChange(t *testing.T) {
	want := []int{1034, 877, 1194, 978, 1060, 1030, 1078, 867, 968, 914}
	if got := cut(t, chunker.Gear(690, 1379), counted(10_000), iotest.OneByteReader); !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}

func TestGearDoesNotDependOnReads(t *testing.T) {
	data := counted(2 << 20)
	whole := cut(t, chunker.Gear(690, 1379), data, iotest.HalfReader)
	skipped := whole[0] + whole[1]
	if rest := cut(t, chunker.Gear(690, 1379), data[skipped:], iotest.DataErrReader); !slices.Equal(rest, whole[2:]) {
		t.Error("the cuts differ")
	}
}

func TestFailureStopsTheStream(t *testing.T) {
	full := errors.New("full")
	s := stream(chunker.Fixed(100), func(*Block, []byte, flic.Hash) error { return full })
	if err := s.Run(t.Context(), bytes.NewReader(make([]byte, 1<<20))); !errors.Is(err, full) {
		t.Errorf("got %v", err)
	}
}

// However many workers there are, and wherever the reader fails, Emit gets a prefix of
// the stream and Run returns the reader's error.
func TestReadFailureEndsEveryWorker(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	lost, data := errors.New("lost"), counted(200_000)
	for _, cores := range []int{1, 2, 8} {
		runtime.GOMAXPROCS(cores)
		cut(t, chunker.Fixed(10), data, iotest.HalfReader)
		for _, size := range []int{0, 10 * batchBlocks, len(data)} {
			var joined []byte
			s := stream(chunker.Fixed(10), func(b *Block, packet []byte, _ flic.Hash) error {
				if joined = append(joined, packet...); b.Last {
					return errors.New("a block is marked as the last")
				}
				return nil
			})
			err := s.Run(t.Context(), io.MultiReader(bytes.NewReader(data[:size]), iotest.ErrReader(lost)))
			if !errors.Is(err, lost) || !bytes.HasPrefix(data, joined) {
				t.Errorf("%d cores, %d bytes: emitted %d, and got %v", cores, size, len(joined), err)
			}
		}
	}
}
