package stream

import (
	"context"
	"errors"
	"net"
	"sync"
	"time"

	"github.com/flic-icn/flic/face/internal/serving"
)

// acceptPause is the wait after a failure to accept, such as running out of
// descriptors, which the end of another connection will cure.
const acceptPause = 50 * time.Millisecond

// A Server serves TCP or Unix connections, each on its own goroutine.
type Server struct {
	net.Listener
	guard *serving.Guard
}

// Listen binds an address, as net.Listen does.
func Listen(ctx context.Context, network, address string, g *serving.Guard) (*Server, error) {
	l, err := new(net.ListenConfig).Listen(ctx, network, address)
	if err != nil {
		return nil, err
	}
	return &Server{l, g}, nil
}

// Serve returns once Close is called and ctx has ended.
func (s *Server) Serve(ctx context.Context, newHandler func() serving.Handler) error {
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
		case !s.guard.Enter(spareDescriptors(conn)):
			_ = conn.Close()
		default:
			connections.Go(func() {
				defer s.guard.Leave()
				s.guard.Answer(ctx, Accepted(conn, s.guard.Counters), newHandler())
			})
		}
	}
}
