package patch

import (
	"bytes"
	"testing"

	"github.com/klauspost/compress/zstd"
)

func frameOf(t testing.TB, plain []byte) []byte {
	e, err := zstd.NewWriter(nil, zstd.WithEncoderCRC(false), zstd.WithEncoderConcurrency(1))
	if err != nil {
		t.Fatal(err)
	}
	return e.EncodeAll(plain, nil)
}

func TestFramesThatDoNotCompressAreJoinedInPlace(t *testing.T) {
	for _, size := range []int{100, 128 << 10, 128<<10 + 1, 1 << 20} {
		plain := random(1, size)
		frame := frameOf(t, plain)
		if JoinStored(frame, size-1) != nil || JoinStored(frame, size+1) != nil || JoinStored(frame[:len(frame)-1], size) != nil {
			t.Errorf("a frame of %d bytes passes for one of another size", size)
		}
		if !bytes.Equal(JoinStored(frame, size), plain) {
			t.Errorf("a frame of %d bytes is not joined", size)
		}
	}
}

// What the shortcut gives is what the decoder would, and what it declines it leaves whole.
func FuzzJoinStored(f *testing.F) {
	f.Add(frameOf(f, random(1, 100)), 100)
	f.Add(frameOf(f, make([]byte, 1000)), 1000)
	f.Add([]byte("\x28\xb5\x2f\xfd\x00\x00\x10\x00\x00ab\x09\x00\x00c"), 3)
	f.Add([]byte("\x28\xb5\x2f\xfd\x00\xf0\x09\x00\x00c"), 1)                                  // with too large a window
	f.Add(append([]byte("\x28\xb5\x2f\xfd\x00\x00\x01\x40\x00"), make([]byte, 2048)...), 2048) // with a block larger than its window
	var decoder Decoder
	f.Fuzz(func(t *testing.T, frame []byte, size int) {
		changed := bytes.Clone(frame)
		got := JoinStored(changed, size)
		if got == nil {
			if !bytes.Equal(changed, frame) {
				t.Fatal("a frame that was declined has changed")
			}
		} else if want, err := decoder.Apply(nil, nil, frame, size); err != nil || !bytes.Equal(got, want) {
			t.Fatalf("got %x, but the decoder gives %x and %v", got, want, err)
		}
	})
}
