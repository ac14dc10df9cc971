package udp

import (
	"net/netip"
	"slices"
	"testing"

	"github.com/flic-icn/flic/face/internal/serving"
	"github.com/flic-icn/flic/face/internal/socket"
	"github.com/flic-icn/flic/face/internal/traffic"
)

func TestBacklogKeepsOrderWithoutAllocating(t *testing.T) {
	var b backlog
	var in, out byte
	batch := []traffic.Packet{{Bytes: make([]byte, 60)}}
	round := func(adds, serves int) {
		for range adds {
			batch[0].Bytes[59], in = in, in+1
			b.add(origin{}, batch)
		}
		for _, p := range b.first.packets()[:serves] {
			if p.Bytes[59] != out {
				t.Fatalf("packet %d came in place of %d", p.Bytes[59], out)
			}
			out++
		}
		b.served(serves)
	}
	round(500, 1)
	if n := testing.AllocsPerRun(1, func() {
		for range 100 {
			round(50, 50)
		}
	}); n > 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestBacklogTakesPeersInTurnAndLeavesRoomForTheModest(t *testing.T) {
	greedy := origin{peer: socket.Peer{Addr: netip.MustParseAddrPort("127.0.0.1:1")}}
	modest := origin{peer: socket.Peer{Addr: netip.MustParseAddrPort("127.0.0.1:2")}}
	var b backlog
	flood := slices.Repeat([]traffic.Packet{{Bytes: make([]byte, 100)}}, 100_000)
	taken := b.add(greedy, flood)
	interest := traffic.Packet{Bytes: []byte("interest"), Token: []byte("token")}
	if taken == len(flood) || b.bytes > maxBacklog || b.add(modest, []traffic.Packet{interest}) != 1 {
		t.Fatalf("took %d packets and %d bytes", taken, b.bytes)
	}
	clear(interest.Bytes)
	clear(interest.Token)

	b.served(serving.NDNBatch)
	if p := b.first.packets()[0]; b.first.origin != modest || string(p.Bytes) != "interest" || string(p.Token) != "token" {
		t.Fatalf("the second turn is that of %v, with %+v", b.first.origin, p)
	}
	b.served(1)
	b.served(taken - serving.NDNBatch)
	if b.first != nil || b.bytes != 0 || len(b.lines) != 0 {
		t.Errorf("%d bytes are left, in %d lines", b.bytes, len(b.lines))
	}
}
