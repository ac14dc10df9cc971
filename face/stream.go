package face

import (
	"errors"
	"io"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/flic-icn/flic/face/internal/udp"
)

// A stream's buffer starts small, since most connections to a listener carry
// only Interests, and doubles whenever a read fills it.
const (
	minStreamBuffer   = 8 << 10
	maxAcceptedBuffer = 64 << 10 // holds the largest frame
	maxDialledBuffer  = 512 << 10
)

const (
	maxStreamBatch     = 1024 // packets in one Receive, however small they are
	streamReassemblies = 4    // a stream loses and reorders nothing
)

var errPeerClosed = errors.New("the peer closed the connection")

// A byteStream is a TCP or Unix connection, or a QUIC stream. Close ends its
// reads and writes.
type byteStream interface {
	io.ReadWriteCloser
	deadlines
}

type deadlines interface {
	SetReadDeadline(time.Time) error
	SetWriteDeadline(time.Time) error
}

// A streamFace sends frames back to back; each carries its own length.
type streamFace struct {
	byteStream
	counters *Counters
	closed   sync.Once

	decoder    *decoder
	buf        []byte
	start, end int // of what is read and not yet decoded
	maxBuffer  int
	err        error // to report once the packets before it are delivered

	sending sync.Mutex
	encoder *encoder
	pieces  [][]byte
	// joined is set for a stream without writev, whose writes are slow enough
	// to be worth copying a batch into flat.
	joined bool
	flat   []byte
	unsent net.Buffers // a field, because writing one makes it escape
}

func newStreamFace(s byteStream, maxBuffer int, c *Counters) *streamFace {
	c.opened(1)
	return &streamFace{
		byteStream: s, counters: c,
		decoder: newDecoder(streamReassemblies, c), buf: make([]byte, minStreamBuffer), maxBuffer: maxBuffer,
		encoder: newEncoder(),
	}
}

func (f *streamFace) Reliable() bool { return true }

func (f *streamFace) Close() (err error) {
	f.closed.Do(func() {
		err = f.byteStream.Close()
		f.counters.opened(-1)
	})
	return err
}

func (f *streamFace) Receive() ([]Packet, error) {
	for {
		f.decoder.reset()
		f.split()
		if len(f.decoder.packets) > 0 {
			f.counters.received(f.decoder.packets)
			return f.decoder.packets, nil
		}
		if f.err != nil {
			return nil, f.err
		}
		f.fill()
	}
}

// fill reads once, after the part of a frame that the last read left.
func (f *streamFace) fill() {
	rest := f.buf[f.start:f.end]
	if f.end == len(f.buf) && len(f.buf) < f.maxBuffer {
		f.buf = make([]byte, 2*len(f.buf))
	}
	f.start, f.end = 0, copy(f.buf, rest)
	n, err := f.Read(f.buf[f.end:])
	if errors.Is(err, io.EOF) {
		err = errPeerClosed
	}
	f.end, f.err = f.end+n, err
}

// split decodes the whole frames in the buffer. Garbage ends the stream, as
// there is no telling where the next frame begins.
func (f *streamFace) split() {
	for len(f.decoder.packets) < maxStreamBatch {
		b := f.buf[f.start:f.end]
		n, err := frameSize(b)
		if err != nil {
			f.counters.Malformed()
			f.start, f.err = f.end, err
		}
		if n == 0 || n > len(b) {
			return
		}
		f.decoder.decode(b[:n:n], netip.AddrPort{})
		f.start += n
	}
}

func (f *streamFace) Send(batch []Packet) error {
	f.sending.Lock()
	defer f.sending.Unlock()
	defer f.encoder.reset()
	f.encoder.encode(batch, framing{})
	if err := f.write(); err != nil {
		return err
	}
	f.counters.sent(batch)
	return nil
}

func (f *streamFace) write() (err error) {
	if f.joined {
		_, err = f.Write(f.flatten())
		return err
	}
	f.pieces = udp.AppendPieces(f.pieces[:0], f.encoder.frames)
	defer clear(f.pieces)
	f.unsent = f.pieces
	_, err = f.unsent.WriteTo(f.byteStream)
	return err
}

// flatten returns the encoder's frames in one piece.
func (f *streamFace) flatten() []byte {
	f.flat = f.flat[:0]
	for i := range f.encoder.frames {
		f.flat = f.encoder.frames[i].Append(f.flat)
	}
	return f.flat
}
