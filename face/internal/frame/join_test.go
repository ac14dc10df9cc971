package frame

import (
	"bytes"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"github.com/flic-icn/flic/face/internal/facetest"
	"github.com/flic-icn/flic/face/internal/traffic"
)

// checkTrain checks that a train gives the packets that its datagrams give one by one.
func checkTrain(t *testing.T, train []byte, size int) []traffic.Packet {
	t.Helper()
	var together, apart traffic.Counters
	d := NewDecoder(256, &together)
	d.DecodeTrain(bytes.Clone(train), size, netip.AddrPort{})
	want := decodeAll(NewDecoder(256, &apart), slices.Collect(slices.Chunk(train, size))...)
	if !slices.EqualFunc(d.Packets, want, facetest.SamePacket) || together.Snapshot().Drops["malformed"] != apart.Snapshot().Drops["malformed"] {
		t.Errorf("the train gave %d packets and drops %v; its datagrams gave %d and %v",
			len(d.Packets), together.Snapshot().Drops, len(want), apart.Snapshot().Drops)
	}
	return d.Packets
}

func noisyData(random *rand.Rand, size int) traffic.Packet {
	p := facetest.DataOfSize(size)
	for i := 4; i < size; i++ {
		p.Bytes[i] = byte(random.Uint32())
	}
	return p
}

func TestOurFragmentsAreJoinedWhereTheyLie(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	e := NewEncoder()
	e.sequence = 1<<64 - 1000 // it wraps
	for _, mtu := range []int{SafeMTU, DefaultMTU} {
		for size := mtu + 1; size <= MaxNDNPacket; size += 1 + random.IntN(20) {
			p := noisyData(random, size)
			frames := framesOf(e, mtu, p, p)
			rest := bytes.Join(frames, nil)
			for range 2 {
				var packet []byte
				if packet, rest = joinAdjoining(rest, len(frames[0])); !bytes.Equal(packet, p.Bytes) {
					t.Fatalf("MTU %d: %d bytes came back as %d, or changed", mtu, size, len(packet))
				}
			}
		}
	}
}

func TestDamagedTrains(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 3000 {
		p := noisyData(random, 2000+random.IntN(MaxNDNPacket-2000))
		frames := framesOf(NewEncoder(), DefaultMTU, p, p, p)
		size, i := len(frames[0]), random.IntN(len(frames)-1)
		switch random.IntN(3) {
		case 0:
			frames = slices.Delete(frames, i, i+1)
		case 1:
			frames[i], frames[i+1] = frames[i+1], frames[i]
		case 2:
			frames[i][random.IntN(maxFragmentHeader+4)] ^= 0x80
		}
		got := checkTrain(t, bytes.Join(frames, nil), size)
		if !slices.ContainsFunc(got, func(g traffic.Packet) bool { return facetest.SamePacket(g, p) }) {
			t.Fatal("the packet that was not touched is lost")
		}
	}
}

func FuzzJoinAdjoining(f *testing.F) {
	frames := framesOf(NewEncoder(), 300, facetest.DataOfSize(801))
	f.Add(bytes.Join(frames, nil), uint16(len(frames[0])))
	f.Fuzz(func(t *testing.T, train []byte, size uint16) {
		if size == 0 || len(train) == 0 {
			return
		}
		b := bytes.Clone(train)
		if packet, rest := joinAdjoining(b, int(size)); !bytes.Equal(rest, train[len(train)-len(rest):]) || packet == nil && len(rest) != len(train) {
			t.Error("what follows the packet has changed")
		} else if packet != nil {
			checkTrain(t, train[:len(train)-len(rest)], int(size))
		}
	})
}
