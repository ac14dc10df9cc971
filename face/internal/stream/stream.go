// Package stream carries frames back to back in a stream of bytes. It dials and serves
// TCP and Unix sockets, and lends its Face to QUIC.
package stream

import (
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"sync"

	"github.com/flic-icn/flic/face/internal/frame"
	"github.com/flic-icn/flic/face/internal/traffic"
)

// A stream's buffer starts small, since most connections to a listener carry
// only Interests, and doubles whenever a read fills it.
const (
	minBuffer         = 8 << 10
	maxAcceptedBuffer = 64 << 10 // holds the largest frame
	maxDialledBuffer  = 512 << 10
)

const (
	maxBatch        = 1024 // packets in one Receive, however small they are
	maxReassemblies = 4    // a stream loses and reorders nothing
)

var errPeerClosed = errors.New("the peer closed the connection")

// A Face is a [traffic.Face] on a TCP or Unix connection, or a QUIC stream.
type Face struct {
	conn     io.ReadWriteCloser // Close ends its reads and writes
	counters *traffic.Counters
	closed   sync.Once

	decoder    *frame.Decoder
	buf        []byte
	start, end int // of what is read and not yet decoded
	maxBuffer  int
	err        error // to report once the packets before it are delivered

	sending sync.Mutex
	encoder *frame.Encoder
	flat    []byte
	pieces  [][]byte
	unsent  net.Buffers // a field, because writing one makes it escape
}

// Dial connects to a TCP or Unix socket.
func Dial(ctx context.Context, network, address string, c *traffic.Counters) (*Face, error) {
	conn, err := new(net.Dialer).DialContext(ctx, network, address)
	if err != nil {
		return nil, err
	}
	return Dialled(conn, c), nil
}

// Dialled returns the face of the end that has dialled conn, and expects Data.
func Dialled(conn io.ReadWriteCloser, c *traffic.Counters) *Face {
	return newFace(conn, maxDialledBuffer, c)
}

// Accepted returns the face of the end that has accepted conn, and expects Interests.
func Accepted(conn io.ReadWriteCloser, c *traffic.Counters) *Face {
	return newFace(conn, maxAcceptedBuffer, c)
}

func newFace(conn io.ReadWriteCloser, maxBuffer int, c *traffic.Counters) *Face {
	if unix, ok := conn.(*net.UnixConn); ok {
		_ = unix.SetWriteBuffer(unixBuffer) // a smaller one is only slower
	}
	c.Opened()
	return &Face{
		conn: conn, counters: c, buf: make([]byte, minBuffer), maxBuffer: maxBuffer,
		decoder: frame.NewDecoder(maxReassemblies, c), encoder: frame.NewEncoder(),
	}
}

func (f *Face) Reliable() bool { return true }

func (f *Face) Close() (err error) {
	f.closed.Do(func() {
		err = f.conn.Close()
		f.counters.Closed()
	})
	return err
}

func (f *Face) Receive() ([]traffic.Packet, error) {
	for {
		f.decoder.Reset()
		f.split()
		if len(f.decoder.Packets) > 0 {
			f.counters.Received(f.decoder.Packets)
			return f.decoder.Packets, nil
		}
		if f.err != nil {
			return nil, f.err
		}
		f.fill()
	}
}

// fill reads once, after the part of a frame that the last read left.
func (f *Face) fill() {
	rest := f.buf[f.start:f.end]
	if f.end == len(f.buf) && len(f.buf) < f.maxBuffer {
		f.buf = make([]byte, 2*len(f.buf))
	}
	f.start, f.end = 0, copy(f.buf, rest)
	n, err := f.conn.Read(f.buf[f.end:])
	if errors.Is(err, io.EOF) {
		err = errPeerClosed
	}
	f.end, f.err = f.end+n, err
}

// split decodes the whole frames in the buffer. Garbage ends the stream, as
// there is no telling where the next frame begins.
func (f *Face) split() {
	for len(f.decoder.Packets) < maxBatch {
		b := f.buf[f.start:f.end]
		n, err := frame.SizeOf(b)
		if err != nil {
			f.counters.Drop(traffic.Malformed, 1)
			f.start, f.err = f.end, err
		}
		if n == 0 || n > len(b) {
			return
		}
		f.decoder.Decode(b[:n:n], netip.AddrPort{})
		f.start += n
	}
}

func (f *Face) Send(batch []traffic.Packet) error {
	f.sending.Lock()
	defer f.sending.Unlock()
	defer f.encoder.Reset()
	f.encoder.Encode(batch, frame.Options{})
	if err := f.write(); err != nil {
		return err
	}
	f.counters.Sent(batch)
	return nil
}

// write sends the encoder's frames. A socket takes them in pieces. Any other stream
// would need a slow write for each piece, so it gets a copy of them all.
func (f *Face) write() (err error) {
	if socket, ok := f.conn.(net.Conn); ok {
		f.pieces = frame.AppendPieces(f.pieces[:0], f.encoder.Frames)
		defer clear(f.pieces)
		f.unsent = f.pieces
		_, err = f.unsent.WriteTo(socket)
		return err
	}
	f.flat = f.flat[:0]
	for i := range f.encoder.Frames {
		f.flat = f.encoder.Frames[i].Append(f.flat)
	}
	_, err = f.conn.Write(f.flat)
	return err
}
