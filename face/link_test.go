package face

import (
	"bytes"
	"encoding/hex"
	"io"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/flic-icn/flic/icn"
)

func unhex(s string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

func framesOf(e *encoder, mtu int, batch ...Packet) (frames [][]byte) {
	defer e.reset()
	e.encode(batch, framing{ndnMTU: mtu, ccnxMTU: mtu})
	for i := range e.frames {
		frames = append(frames, e.frames[i].Append(nil))
	}
	return frames
}

func decodeAll(d *decoder, frames ...[]byte) []Packet {
	d.reset()
	for _, f := range frames {
		d.decode(bytes.Clone(f), netip.AddrPort{})
	}
	return d.packets
}

func dataOfSize(size int) Packet { return Packet{Bytes: appendPacket(nil, false, false, size, nil)} }

func TestFrames(t *testing.T) {
	interest, ccnx := unhex("0500"), unhex("0100 0008 4000 0008")
	for _, tc := range []struct {
		name, frame string
		want        Packet
		readOnly    bool // we write it otherwise
	}{
		{"bare", "0500", Packet{Bytes: interest}, false},
		{"token", "6408 6202abcd 50020500", Packet{Bytes: interest, Token: unhex("abcd")}, false},
		{"no route", "640d fd032005 fd03210196 50020500", Packet{Bytes: interest, Refused: icn.NoRoute}, false},
		{"congestion", "640d fd032005 fd03210132 50020500", Packet{Bytes: interest, Refused: icn.Congested}, false},
		{"duplicate", "640d fd032005 fd03210164 50020500", Packet{Bytes: interest, Refused: icn.Duplicate}, false},
		{"no reason", "6408 fd032000 50020500", Packet{Bytes: interest, Refused: icn.Unspecified}, false},
		{"unknown reason", "640d fd032005 fd03210107 50020500", Packet{Bytes: interest, Refused: icn.Unspecified}, true},
		{"mark", "6409 fd03400101 50020500", Packet{Bytes: interest, Marked: true}, false},
		{"zero mark", "6409 fd03400100 50020500", Packet{Bytes: interest}, true},
		{"ignorable field", "6409 fd03b80101 50020500", Packet{Bytes: interest}, true},
		{"one fragment", "640a 520100 530101 50020500", Packet{Bytes: interest}, true},
		{"CCNx", "0100 0008 4000 0008", Packet{Bytes: ccnx}, false},
		{"InterestReturn", "0102 0008 4006 0008", Packet{Bytes: ccnx, Refused: icn.Congested}, false},
		{"unknown ReturnCode", "0102 0008 40fe 0008", Packet{Bytes: ccnx, Refused: icn.Unspecified}, true},
	} {
		if got := decodeAll(newDecoder(1, nil), unhex(tc.frame)); len(got) != 1 || !samePacket(got[0], tc.want) {
			t.Errorf("%s: read as %v", tc.name, got)
		}
		if got := framesOf(newEncoder(), defaultMTU, tc.want); !tc.readOnly && !bytes.Equal(got[0], unhex(tc.frame)) {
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
		var c Counters
		if got := decodeAll(newDecoder(1, &c), unhex(frame)); len(got) != 0 || c.Snapshot().Drops["malformed"] != malformed {
			t.Errorf("%q: %d packets, drops %v", frame, len(got), c.Snapshot().Drops)
		}
	}
}

func TestFragmentsSurviveShuffling(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	e, d := newEncoder(), newDecoder(DefaultMaxReassemblies, nil)
	e.sequence = 1<<64 - 1000 // it wraps
	for range 1000 {
		mtu := minMTU + random.IntN(2000)
		p, q := dataOfSize(257+random.IntN(maxNDNPacket-256)), dataOfSize(maxNDNPacket)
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
		if len(got) != 2 || !slices.ContainsFunc(got, func(g Packet) bool { return samePacket(g, p) }) ||
			!slices.ContainsFunc(got, func(g Packet) bool { return samePacket(g, q) }) {
			t.Fatalf("MTU %d: %s came back among %d packets, or changed", mtu, describe(p), len(got))
		}
	}
}

func TestFragmentsOfLikePacketsHaveOneSize(t *testing.T) {
	frames := framesOf(newEncoder(), defaultMTU, dataOfSize(8000), dataOfSize(7999), dataOfSize(8004))
	for _, f := range frames {
		if len(f) != len(frames[0]) {
			t.Fatalf("frames of %d and %d bytes cannot share a GSO buffer", len(frames[0]), len(f))
		}
	}
}

func TestLostFragmentsDoNotClog(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var c Counters
		e, d, p := newEncoder(), newDecoder(8, &c), dataOfSize(8000)
		for range 100 {
			decodeAll(d, framesOf(e, defaultMTU, p)[1:]...)
			if got := decodeAll(d, framesOf(e, defaultMTU, p)...); len(got) != 1 || len(d.fragments.partials) > 8 {
				t.Fatalf("%d packets, with %d waiting", len(got), len(d.fragments.partials))
			}
		}
		time.Sleep(reassemblyTimeout + 1)
		if d.reset(); len(d.fragments.partials) != 0 || c.Snapshot().Drops["incomplete"] != 100 {
			t.Errorf("%d still wait; drops %v", len(d.fragments.partials), c.Snapshot().Drops)
		}
	})
}

func TestPeersDoNotShareFragments(t *testing.T) {
	d := newDecoder(8, nil)
	for i, f := range framesOf(newEncoder(), defaultMTU, dataOfSize(2000)) {
		d.decode(f, netip.AddrPortFrom(netip.IPv6Loopback(), uint16(i)))
	}
	if len(d.packets) != 0 {
		t.Error("fragments from two ports were joined")
	}
}

func TestOversizedReassemblyIsDropped(t *testing.T) {
	var c Counters
	d := newDecoder(8, &c)
	for i := range 2 {
		decodeAll(d, append(appendFragmentHeader(nil, uint64(i), i, 3, false, nil, 5000), make([]byte, 5000)...))
	}
	if len(d.fragments.partials) != 0 || c.Snapshot().Drops["malformed"] != 1 {
		t.Errorf("%d wait; drops %v", len(d.fragments.partials), c.Snapshot().Drops)
	}
}

// readOnly is a byteStream of which only Read may be called.
type readOnly struct {
	byteStream
	r io.Reader
}

func (s readOnly) Read(b []byte) (int, error) { return s.r.Read(b) }

func readStream(r io.Reader) (packets []Packet) {
	f := newStreamFace(readOnly{r: r}, maxAcceptedBuffer, nil)
	for {
		batch, err := f.Receive()
		if err != nil {
			return packets
		}
		for _, p := range batch {
			p.Bytes, p.Token = bytes.Clone(p.Bytes), bytes.Clone(p.Token)
			packets = append(packets, p)
		}
	}
}

func TestStreamIsReadInAnyPieces(t *testing.T) {
	want := []Packet{request(true, 1, 0), dataOfSize(icn.MaxPacket), replyTo(request(true, 2, 0)), replyTo(request(true, 3, icn.MaxPacket))}
	stream := append(bytes.Join(framesOf(newEncoder(), 0, slices.Insert(slices.Clone(want), 1, Packet{})...), nil), "garbage\x05\x00"...)
	for _, wrap := range []func(io.Reader) io.Reader{iotest.OneByteReader, iotest.HalfReader, iotest.DataErrReader} {
		if got := readStream(wrap(bytes.NewReader(stream))); !slices.EqualFunc(got, want, samePacket) {
			t.Errorf("got %d packets of %d, or other ones", len(got), len(want))
		}
	}
}

func TestStreamBatchIsBounded(t *testing.T) {
	const packets = 50_000
	for _, frame := range []string{"0500", "0100 0008 4000 0008"} {
		f := newStreamFace(readOnly{r: bytes.NewReader(bytes.Repeat(unhex(frame), packets))}, maxAcceptedBuffer, nil)
		for got := 0; got < packets; {
			batch, err := f.Receive()
			if err != nil || len(batch) > maxStreamBatch {
				t.Fatalf("after %d packets: %d more, %v", got, len(batch), err)
			}
			got += len(batch)
		}
	}
}

// FuzzStream reaches every parser of the link layer, reassembly included.
func FuzzStream(f *testing.F) {
	nack := Packet{Bytes: request(false, 1, 0).Bytes, Token: []byte{1}, Refused: icn.NoRoute, Marked: true}
	f.Add(bytes.Join(framesOf(newEncoder(), minMTU, nack, dataOfSize(300), replyTo(request(true, 1, 0))), nil))
	f.Fuzz(func(t *testing.T, b []byte) {
		whole := readStream(bytes.NewReader(b))
		if !slices.EqualFunc(whole, readStream(iotest.OneByteReader(bytes.NewReader(b))), samePacket) {
			t.Error("the packets depend on how the stream is cut")
		}
	})
}

func FuzzDatagrams(f *testing.F) {
	frames := framesOf(newEncoder(), minMTU, dataOfSize(401))
	f.Add(frames[1], frames[0])
	f.Add(unhex("640f 6201ab fd032005 fd03210196 50020500"), unhex("0102 0008 4006 0008"))
	f.Add(unhex("01000013 40000013 1f1c0007 40 fd03bc0204d0"), unhex("6405 fd03b80101"))
	f.Fuzz(func(t *testing.T, a, b []byte) {
		for _, p := range decodeAll(newDecoder(1, nil), a, b, a) {
			if p.Bytes[0] == ccnxVersion && p.Refused == icn.Unspecified {
				continue // it cannot be written
			}
			if p.Bytes[0] == ccnxVersion && len(new(extension).cutCCNx(bytes.Clone(p.Bytes))) < len(p.Bytes) {
				continue // it had two extensions, and each trip removes one
			}
			again := decodeAll(newDecoder(1, nil), framesOf(newEncoder(), minMTU, p)...)
			if len(again) != 1 || !samePacket(again[0], p) {
				t.Errorf("%s does not survive a second trip", describe(p))
			}
		}
	})
}
