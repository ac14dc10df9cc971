package walk

import (
	"bytes"
	"crypto/sha256"
	"math/rand/v2"
	"testing"
)

// Blocks are written early and reused while their hash lags, which must change neither.
func TestOutputInAnyRhythm(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	data := make([]byte, 3*maxWriting*blockSize)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	for _, most := range []int{100, 9000, 65000} {
		var got bytes.Buffer
		o := newOutput(&got)
		o.startHash()
		for rest := data; len(rest) > 0; {
			packet := rest[:min(len(rest), random.IntN(most))]
			switch random.IntN(16) {
			case 0:
				o.flush()
			case 1, 2, 3, 4, 5, 6:
				if o.hashPacket(packet) != sha256.Sum256(packet) {
					t.Fatal("a packet's hash is wrong")
				}
			default:
				o.ready(len(packet))
				if rest = rest[len(packet):]; o.write(packet) != nil {
					t.Fatal(o.writer.err)
				}
			}
		}
		sum := [sha256.Size]byte(o.hashed().Sum(nil))
		if err := o.close(nil); err != nil || sum != sha256.Sum256(data) || !bytes.Equal(got.Bytes(), data) {
			t.Errorf("with packets of up to %d bytes, the output or its hash differs; %v", most, err)
		}
	}
}
