package face

import (
	"context"
	"errors"
	"net"
	"os"
	"sync"
	"time"
)

// acceptPause is the wait after a failure to accept, such as running out of
// descriptors, which the end of another connection will cure.
const acceptPause = 50 * time.Millisecond

// A streamServer serves TCP or Unix connections, each on its own goroutine.
type streamServer struct {
	net.Listener
	*guard
}

func listenTCP(ctx context.Context, e endpoint, g *guard) (server, error) {
	l, err := new(net.ListenConfig).Listen(ctx, e.network("tcp"), e.address())
	if err != nil {
		return nil, err
	}
	return streamServer{l, g}, nil
}

func (s streamServer) serve(ctx context.Context, newHandler func() Handler) error {
	var connections sync.WaitGroup
	defer connections.Wait()
	for {
		conn, err := s.Accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			return err
		case err != nil:
			select {
			case <-ctx.Done():
			case <-time.After(acceptPause):
			}
		case !s.enter(spareDescriptors(conn)):
			_ = conn.Close()
		default:
			connections.Go(func() {
				defer s.leave()
				s.answer(ctx, newStreamFace(tuneStream(conn), maxAcceptedBuffer, s.counters), newHandler())
			})
		}
	}
}

// answer serves an accepted connection to its end, which is the peer's affair
// and so is not reported.
func (g *guard) answer(ctx context.Context, f connection, h Handler) {
	_ = Serve(ctx, timedFace{f, g}, h)
}

// A connection is a face whose calls can be given deadlines.
type connection interface {
	Face
	deadlines
}

// A timedFace holds a connection to its listener's timeouts. They apply to
// whole packets, so a trickle of bytes does not put them off.
type timedFace struct {
	connection
	*guard
}

func (f timedFace) Receive() ([]Packet, error) {
	if err := f.SetReadDeadline(time.Now().Add(f.limits.Load().IdleTimeout)); err != nil {
		return nil, err
	}
	batch, err := f.connection.Receive()
	if errors.Is(err, os.ErrDeadlineExceeded) {
		f.counters.drop(dropIdle, 1)
	}
	return batch, err
}

func (f timedFace) Send(batch []Packet) error {
	if err := f.SetWriteDeadline(time.Now().Add(f.limits.Load().WriteTimeout)); err != nil {
		return err
	}
	err := f.connection.Send(batch)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		f.counters.drop(dropStalled, 1)
	}
	return err
}
