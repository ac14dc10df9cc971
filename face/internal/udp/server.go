package udp

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"net"
	"net/netip"
	"runtime"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/flic-icn/flic/face/internal/endpoint"
	"github.com/flic-icn/flic/face/internal/frame"
	"github.com/flic-icn/flic/face/internal/serving"
	"github.com/flic-icn/flic/face/internal/socket"
)

// maxSockets bounds the sockets of one UDP listener, and so the cores that it uses.
const maxSockets = 8

// A Server answers every peer of one address. It keeps nothing for a peer
// but its waiting and partial packets, its spaced replies, and its place in the meter.
type Server struct {
	guard    *serving.Guard
	sockets  []*socket.Socket
	mtu      int
	meter    *meter
	secret   []byte // behind the proofs
	isPublic func(netip.Addr) bool
	closed   sync.Once
}

// Listen binds the address of e.
func Listen(ctx context.Context, e endpoint.Endpoint, g *serving.Guard) (*Server, error) {
	sockets, err := socket.Listen(ctx, e.Network("udp"), e.Address(), min(runtime.GOMAXPROCS(0), maxSockets))
	if err != nil {
		return nil, err
	}
	return &Server{
		guard: g, sockets: sockets, mtu: cmp.Or(e.MTU, frame.DefaultMTU),
		meter: newMeter(time.Now()), secret: []byte(rand.Text()), isPublic: isPublic,
	}, nil
}

// Addr returns the address that is bound.
func (s *Server) Addr() net.Addr { return s.sockets[0].Addr() }

// Close releases the address.
func (s *Server) Close() (err error) {
	s.closed.Do(func() {
		for _, each := range s.sockets {
			err = errors.Join(err, each.Close())
		}
	})
	return err
}

// Serve returns once Close is called, or upon a failure.
func (s *Server) Serve(_ context.Context, newHandler func() serving.Handler) error {
	workers, failed := errgroup.WithContext(context.Background())
	for _, each := range s.sockets {
		workers.Go(func() error { return s.newWorker(each, newHandler()).run() })
	}
	<-failed.Done()
	_ = s.Close() // the failure of one ends them all
	return workers.Wait()
}
