package face

import (
	"bytes"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"github.com/flic-icn/flic/icn"
)

// checkSeries checks that frames of one size give together all that they give apart.
func checkSeries(t *testing.T, train []byte, size int) {
	t.Helper()
	checkTrain(t, train, size)
	together, apart := newDecoder(1, nil), newDecoder(1, nil)
	together.datagrams(bytes.Clone(train), size, netip.AddrPort{})
	decodeAll(apart, slices.Collect(slices.Chunk(train, size))...)
	if together.asked != apart.asked || together.withProof != apart.withProof {
		t.Errorf("together they ask %+v with %d proofs, and apart %+v with %d", together.asked, together.withProof, apart.asked, apart.withProof)
	}
}

// seriesOf returns eight frames like that of p, which differ in their last bytes.
func seriesOf(p Packet, x extension) (train []byte, size int) {
	e := newEncoder()
	e.encode([]Packet{p}, framing{extension: x})
	for i := range 8 {
		train = e.frames[0].Append(train)
		train[len(train)-1] = byte(i)
	}
	return train, len(train) / 8
}

func TestSeriesWithAnyHeaderChanged(t *testing.T) {
	interest, random := request(true, 1, 0), rand.New(rand.NewPCG(1, 2))
	for _, p := range []Packet{interest, replyTo(interest), {Bytes: interest.Bytes, Refused: icn.NoRoute}} {
		for _, x := range []extension{{}, {proof: 1 << 60, mtu: 1300}} {
			train, size := seriesOf(p, x)
			checkSeries(t, train, size)
			for at := range train {
				changed := bytes.Clone(train)
				changed[at] ^= 1 << random.IntN(8)
				checkSeries(t, changed, size)
			}
		}
	}
}

func FuzzSeries(f *testing.F) {
	train, size := seriesOf(request(true, 1, 0), extension{proof: 1 << 60})
	f.Add(train, uint16(size))
	f.Fuzz(func(t *testing.T, train []byte, size uint16) {
		if size > 0 && len(train) > 0 && !bytes.Contains(train, []byte{lpPacket}) { // fragments have a target of their own
			checkSeries(t, train, int(size))
		}
	})
}
