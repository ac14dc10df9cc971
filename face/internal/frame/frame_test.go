package frame

import (
	"bytes"
	"encoding/hex"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/flic-icn/flic/face/internal/facetest"
	"github.com/flic-icn/flic/face/internal/traffic"
	"github.com/flic-icn/flic/icn"
)

func unhex(s string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

func framesOf(e *Encoder, mtu int, batch ...traffic.Packet) (frames [][]byte) {
	defer e.Reset()
	e.Encode(batch, Options{NDNMTU: mtu, CCNxMTU: mtu})
	for i := range e.Frames {
		frames = append(frames, e.Frames[i].Append(nil))
	}
	return frames
}

func decodeAll(d *Decoder, frames ...[]byte) []traffic.Packet {
	d.Reset()
	for _, f := range frames {
		d.Decode(bytes.Clone(f), netip.AddrPort{})
	}
	return d.Packets
}

func TestFrames(t *testing.T) {
	interest, ccnx := unhex("0500"), unhex("0100 0008 4000 0008")
	for _, tc := range []struct {
		name, frame string
		want        traffic.Packet
		readOnly    bool // we write it otherwise
	}{
		{"bare", "0500", traffic.Packet{Bytes: interest}, false},
		{"token", "6408 6202abcd 50020500", traffic.Packet{Bytes: interest, Token: unhex("abcd")}, false},
		{"no route", "640d fd032005 fd03210196 50020500", traffic.Packet{Bytes: interest, Refused: icn.NoRoute}, false},
		{"congestion", "640d fd032005 fd03210132 50020500", traffic.Packet{Bytes: interest, Refused: icn.Congested}, false},
		{"duplicate", "640d fd032005 fd03210164 50020500", traffic.Packet{Bytes: interest, Refused: icn.Duplicate}, false},
		{"no reason", "6408 fd032000 50020500", traffic.Packet{Bytes: interest, Refused: icn.Unspecified}, false},
		{"unknown reason", "640d fd032005 fd03210107 50020500", traffic.Packet{Bytes: interest, Refused: icn.Unspecified}, true},
		{"mark", "6409 fd03400101 50020500", traffic.Packet{Bytes: interest, Marked: true}, false},
		{"zero mark", "6409 fd03400100 50020500", traffic.Packet{Bytes: interest}, true},
		{"ignorable field", "6409 fd03b80101 50020500", traffic.Packet{Bytes: interest}, true},
		{"one fragment", "640a 520100 530101 50020500", traffic.Packet{Bytes: interest}, true},
		{"CCNx", "0100 0008 4000 0008", traffic.Packet{Bytes: ccnx}, false},
		{"InterestReturn", "0102 0008 4006 0008", traffic.Packet{Bytes: ccnx, Refused: icn.Congested}, false},
		{"unknown ReturnCode", "0102 0008 40fe 0008", traffic.Packet{Bytes: ccnx, Refused: icn.Unspecified}, true},
	} {
		if got := decodeAll(NewDecoder(1, nil), unhex(tc.frame)); len(got) != 1 || !facetest.SamePacket(got[0], tc.want) {
			t.Errorf("%s: read as %v", tc.name, got)
		}
		if got := framesOf(NewEncoder(), DefaultMTU, tc.want); !tc.readOnly && !bytes.Equal(got[0], unhex(tc.frame)) {
			t.Errorf("%s: written as %x", tc.name, got)
		}
	}
}

func TestFramesWithoutPackets(t *testing.T) {
	for frame, malformed := range map[string]uint64{
		"6400":                          0, // idle
		"640c fd0344080000000000000001": 0, // an Ack alone
		"":                              1,
		"0700":                          1,
		"0501":                          1,
		"050000":                        1,
		"05ff ffffffffffffffff":         1,
		"0100 0004":                     1,
		"0109 0008 4000 0008":           1,
		"6409 fd03b90101 50020500":      1, // an unknown field that may not be ignored
		"6407 540101 50020500":          1,
		"6408 50020500 6202abcd":        1, // the fragment is not last
		"6407 520101 50020500":          1, // the index is not under the count
		"6407 530102 50020500":          1, // no sequence
		"640b 510101 53020191 50020500": 1, // too many fragments
		"6408 fd032000 50020600":        1, // a Nack of Data
		"6404 50026400":                 1, // nested
		"640a 5008 0100000840000008":    1, // CCNx
		"6427 6221" + strings.Repeat("00", 33) + "50020500": 1,
	} {
		var c traffic.Counters
		if got := decodeAll(NewDecoder(1, &c), unhex(frame)); len(got) != 0 || c.Snapshot().Drops["malformed"] != malformed {
			t.Errorf("%q: %d packets, drops %v", frame, len(got), c.Snapshot().Drops)
		}
	}
}

func TestFragmentsSurviveShuffling(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	e, d := NewEncoder(), NewDecoder(256, nil)
	e.sequence = 1<<64 - 1000 // it wraps
	for range 1000 {
		mtu := MinMTU + random.IntN(2000)
		p, q := facetest.DataOfSize(257+random.IntN(MaxNDNPacket-256)), facetest.DataOfSize(MaxNDNPacket)
		p.Token, p.Marked = make([]byte, random.IntN(maxToken+1)), random.IntN(2) == 0
		frames := framesOf(e, mtu, p, q)
		for _, f := range frames {
			if len(f) > mtu {
				t.Fatalf("a frame of %d bytes with an MTU of %d", len(f), mtu)
			}
		}
		frames = append(frames, frames[len(frames)-1])
		random.Shuffle(len(frames), func(i, j int) { frames[i], frames[j] = frames[j], frames[i] })
		got := decodeAll(d, frames...)
		if len(got) != 2 || !slices.ContainsFunc(got, func(g traffic.Packet) bool { return facetest.SamePacket(g, p) }) ||
			!slices.ContainsFunc(got, func(g traffic.Packet) bool { return facetest.SamePacket(g, q) }) {
			t.Fatalf("MTU %d: %s came back among %d packets, or changed", mtu, facetest.Describe(p), len(got))
		}
	}
}

func TestFragmentsOfLikePacketsHaveOneSize(t *testing.T) {
	frames := framesOf(NewEncoder(), DefaultMTU, facetest.DataOfSize(8000), facetest.DataOfSize(7999), facetest.DataOfSize(8004))
	for _, f := range frames {
		if len(f) != len(frames[0]) {
			t.Fatalf("frames of %d and %d bytes cannot share a GSO buffer", len(frames[0]), len(f))
		}
	}
}

func TestLostFragmentsDoNotClog(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var c traffic.Counters
		e, d, p := NewEncoder(), NewDecoder(8, &c), facetest.DataOfSize(8000)
		for range 100 {
			decodeAll(d, framesOf(e, DefaultMTU, p)[1:]...)
			if got := decodeAll(d, framesOf(e, DefaultMTU, p)...); len(got) != 1 || len(d.fragments.partials) > 8 {
				t.Fatalf("%d packets, with %d waiting", len(got), len(d.fragments.partials))
			}
		}
		time.Sleep(reassemblyTimeout + 1)
		if d.Reset(); len(d.fragments.partials) != 0 || c.Snapshot().Drops["incomplete"] != 100 {
			t.Errorf("%d still wait; drops %v", len(d.fragments.partials), c.Snapshot().Drops)
		}
	})
}

func TestPeersDoNotShareFragments(t *testing.T) {
	d := NewDecoder(8, nil)
	for i, f := range framesOf(NewEncoder(), DefaultMTU, facetest.DataOfSize(2000)) {
		d.Decode(f, netip.AddrPortFrom(netip.IPv6Loopback(), uint16(i)))
	}
	if len(d.Packets) != 0 {
		t.Error("fragments from two ports were joined")
	}
}

func TestOversizedReassemblyIsDropped(t *testing.T) {
	var c traffic.Counters
	d := NewDecoder(8, &c)
	for i := range 2 {
		decodeAll(d, append(appendFragmentHeader(nil, uint64(i), i, 3, false, nil, 5000), make([]byte, 5000)...))
	}
	if len(d.fragments.partials) != 0 || c.Snapshot().Drops["malformed"] != 1 {
		t.Errorf("%d wait; drops %v", len(d.fragments.partials), c.Snapshot().Drops)
	}
}

func FuzzDatagrams(f *testing.F) {
	frames := framesOf(NewEncoder(), MinMTU, facetest.DataOfSize(401))
	f.Add(frames[1], frames[0])
	f.Add(unhex("640f 6201ab fd032005 fd03210196 50020500"), unhex("0102 0008 4006 0008"))
	f.Add(unhex("01000013 40000013 1f1c0007 40 fd03bc0204d0"), unhex("6405 fd03b80101"))
	tagged := framesOf(NewEncoder(), MinMTU, traffic.Packet{Bytes: facetest.DataOfSize(401).Bytes, Token: make([]byte, resumingSize)})
	f.Add(tagged[0], tagged[1])
	f.Add(AppendChallenge(nil, &traffic.Packet{Bytes: unhex("0500"), Token: []byte{1}}, 2), unhex("6400"))
	f.Fuzz(func(t *testing.T, a, b []byte) {
		d := NewDecoder(1, nil)
		d.ResumingToken(&traffic.Packet{Bytes: a}, 0)
		packets := decodeAll(d, a, b, a)
		for _, p := range append(packets, d.Returned...) {
			if p.Bytes[0] == ccnxVersion && p.Refused == icn.Unspecified {
				continue // it cannot be written
			}
			if p.Bytes[0] == ccnxVersion && len(new(Extension).cutCCNx(bytes.Clone(p.Bytes))) < len(p.Bytes) {
				continue // it had two extensions, and each trip removes one
			}
			again := decodeAll(NewDecoder(1, nil), framesOf(NewEncoder(), MinMTU, p)...)
			if len(again) != 1 || !facetest.SamePacket(again[0], p) {
				t.Errorf("%s does not survive a second trip", facetest.Describe(p))
			}
		}
	})
}

func TestExtensionOnTheWire(t *testing.T) {
	x := Extension{Probe: 1420, Proof: 1<<63 | 2, MTU: 1232}
	const fields = "fd03b002058c fd03b8088000000000000002 fd03bc0204d0"
	for interest, frame := range map[string]string{
		"0500":                           "641c" + fields + "50020500",
		"0100000e 4000000e 000100020fa0": "0100002b 4000002b 1f1c0019 40" + fields + "000100020fa0",
	} {
		e, d := NewEncoder(), NewDecoder(1, nil)
		e.Encode([]traffic.Packet{{Bytes: unhex(interest)}}, Options{Extension: x})
		if got := e.Frames[0].Append(nil); !bytes.Equal(got, unhex(frame)) {
			t.Errorf("%s is written as %x", interest, got)
		}
		if got := decodeAll(d, unhex(frame)); len(got) != 1 || !bytes.Equal(got[0].Bytes, unhex(interest)) || d.Asked != x {
			t.Errorf("%s is read as %v with %+v", frame, got, d.Asked)
		}
	}
	for _, size := range []int{MinPadded, DefaultMTU, MaxMTU} {
		var c traffic.Counters
		idle := AppendPadded(nil, size)
		if decodeAll(NewDecoder(1, &c), idle); len(idle) != size || c.Snapshot().Drops["malformed"] != 0 {
			t.Errorf("padded to %d: %d bytes, drops %v", size, len(idle), c.Snapshot().Drops)
		}
	}
}
