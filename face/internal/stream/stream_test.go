package stream

import (
	"bytes"
	"io"
	"slices"
	"testing"
	"testing/iotest"

	"github.com/flic-icn/flic/face/internal/facetest"
	"github.com/flic-icn/flic/face/internal/frame"
	"github.com/flic-icn/flic/face/internal/traffic"
	"github.com/flic-icn/flic/icn"
)

// readOnly is a stream of which only Read may be called.
type readOnly struct {
	io.ReadWriteCloser
	r io.Reader
}

func (s readOnly) Read(b []byte) (int, error) { return s.r.Read(b) }

func readStream(r io.Reader) (packets []traffic.Packet) {
	f := Accepted(readOnly{r: r}, nil)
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
	want := []traffic.Packet{facetest.Request(true, 1, 0), facetest.DataOfSize(icn.MaxPacket), facetest.ReplyTo(facetest.Request(true, 2, 0)), facetest.ReplyTo(facetest.Request(true, 3, icn.MaxPacket))}
	stream := append(streamOf(0, slices.Insert(slices.Clone(want), 1, traffic.Packet{})...), "garbage\x05\x00"...)
	for _, wrap := range []func(io.Reader) io.Reader{iotest.OneByteReader, iotest.HalfReader, iotest.DataErrReader} {
		if got := readStream(wrap(bytes.NewReader(stream))); !slices.EqualFunc(got, want, facetest.SamePacket) {
			t.Errorf("got %d packets of %d, or other ones", len(got), len(want))
		}
	}
}

func TestStreamBatchIsBounded(t *testing.T) {
	const packets = 50_000
	for _, packet := range [][]byte{{5, 0}, {1, 0, 0, 8, 64, 0, 0, 8}} {
		f := Accepted(readOnly{r: bytes.NewReader(bytes.Repeat(packet, packets))}, nil)
		for got := 0; got < packets; {
			batch, err := f.Receive()
			if err != nil || len(batch) > maxBatch {
				t.Fatalf("after %d packets: %d more, %v", got, len(batch), err)
			}
			got += len(batch)
		}
	}
}

// FuzzStream reaches every parser of the link layer, reassembly included.
func FuzzStream(f *testing.F) {
	nack := traffic.Packet{Bytes: facetest.Request(false, 1, 0).Bytes, Token: []byte{1}, Refused: icn.NoRoute, Marked: true}
	f.Add(streamOf(frame.MinMTU, nack, facetest.DataOfSize(300), facetest.ReplyTo(facetest.Request(true, 1, 0))))
	f.Fuzz(func(t *testing.T, b []byte) {
		whole := readStream(bytes.NewReader(b))
		if !slices.EqualFunc(whole, readStream(iotest.OneByteReader(bytes.NewReader(b))), facetest.SamePacket) {
			t.Error("the packets depend on how the stream is cut")
		}
	})
}

// streamOf returns the frames of packets, cut to fit mtu unless that is 0.
func streamOf(mtu int, batch ...traffic.Packet) (stream []byte) {
	e := frame.NewEncoder()
	e.Encode(batch, frame.Options{NDNMTU: mtu, CCNxMTU: mtu})
	for i := range e.Frames {
		stream = e.Frames[i].Append(stream)
	}
	return stream
}
