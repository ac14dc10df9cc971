package walk

import (
	"bytes"
	"crypto/sha256"
	"math/rand/v2"
	"testing"
	"testing/synctest"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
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
				packets := [][]byte{packet, data[:most], packet[len(packet)/2:], data[1:most]}[:random.IntN(5)]
				sums := make([]flic.Hash, len(packets))
				o.hashPackets(sums, packets)
				for i := range packets {
					if sums[i] != sha256.Sum256(packets[i]) {
						t.Fatalf("the hash of packet %d of %d is wrong", i, len(packets))
					}
				}
			default:
				o.ready(len(packet))
				if rest = rest[len(packet):]; o.write(packet) != nil {
					t.Fatal(o.writer.err)
				}
			}
		}
		sum := [sha256.Size]byte(o.hashed().Sum(nil))
		if err := o.close(false); err != nil || sum != sha256.Sum256(data) || !bytes.Equal(got.Bytes(), data) {
			t.Errorf("with packets of up to %d bytes, the output or its hash differs; %v", most, err)
		}
	}
}

// Pointers that give no data can follow the last byte, and be slow or lead nowhere.
func TestEndIsHeldBackUntilItsDigestIsChecked(t *testing.T) {
	for _, size := range []icn.Number{{}, icn.Some(3)} {
		for _, missing := range []bool{false, true} {
			synctest.Test(t, func(t *testing.T) {
				g := newGraph(icn.CCNx)
				empty := g.data("")
				g.refuse = func(r *fetch.Request) bool {
					time.Sleep(2 * maxLinger)
					return missing && r.Digest.Key() == empty.Digest.Key()
				}
				pointers := []Ptr{g.data("abc"), g.over(g.over(g.over(empty)))}
				root := g.node(Node{SubtreeSize: size, SubtreeDigest: digestOf("xyz"), Groups: []Group{{Pointers: pointers}}})
				if got, err := g.walk(root, Options{}); got == "abc" || err == nil {
					t.Errorf("size %v, missing %v: got %q and %v", size, missing, got, err)
				}
			})
		}
	}
}
