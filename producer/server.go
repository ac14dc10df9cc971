package producer

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/face/forwarder"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/producer/internal/respond"
)

// ServeOptions say where a [Server] answers Interests.
type ServeOptions struct {
	// Listen holds face URIs to listen at, such as "udp://127.0.0.1:6363". Port 0
	// picks a free one. Each listener serves both wires.
	Listen []string
	// Limits bound what peers can take from each listener.
	Limits face.Limits
	// Certificate is what QUIC and WebTransport listeners present. The default is
	// the store's own, which is made on first use and pinned in their URIs.
	Certificate *tls.Certificate

	// Forwarders holds the face URIs of NDN forwarders to serve through. The store's
	// names are kept registered with each. One that is down is waited for.
	Forwarders []string
	// Prefixes are NDN names to register in place of the store's names under them.
	Prefixes []string
	// Signer signs the commands to forwarders. The default is a digest.
	Signer *forwarder.Signer

	// Logger hears of listeners, forwarders and failures of the store. The default
	// discards that. [Server.Update] does not change it.
	Logger *slog.Logger
}

// A Server answers Interests from a store, and serves at once whatever any
// process publishes there. It is safe for concurrent use.
type Server struct {
	ctx       context.Context // ends when the Server is to stop
	stop      context.CancelCauseFunc
	done      chan struct{} // closed once it has stopped
	log       *slog.Logger
	store     *Store
	counters  face.Counters
	responder *respond.Responder
	uplinks   *uplinks
	size      sizeCache
	outage    atomic.Pointer[error] // why the store failed its last probe, or nil

	mu        sync.Mutex  // held throughout an update
	listeners []*listener // in the order of ServeOptions.Listen
	limits    face.Limits
}

// A serverFailure is the cause with which a Server stops itself.
type serverFailure struct{ error }

// Serve starts a Server, which runs until ctx ends, it is closed, or a listener
// fails. The listeners are answering by the time that Serve returns.
func (s *Store) Serve(ctx context.Context, o ServeOptions) (*Server, error) {
	srv := &Server{store: s, done: make(chan struct{}), log: cmp.Or(o.Logger, slog.New(slog.DiscardHandler))}
	srv.ctx, srv.stop = context.WithCancelCause(ctx)
	srv.responder = respond.New(srv.ctx, s.store, respond.Options{
		Logger: srv.log, Counters: &srv.counters, Remote: strings.HasPrefix(s.location, "s3://"),
		Down: func() bool { return srv.outage.Load() != nil },
	})
	srv.uplinks = newUplinks(srv)
	if err := srv.Update(o); err != nil {
		srv.stop(nil)
		return nil, err
	}
	go srv.run()
	return srv, nil
}

// run lasts as long as the Server does.
func (s *Server) run() {
	s.probe(s.ctx)
	s.mu.Lock()
	defer s.mu.Unlock()
	defer close(s.done)
	for _, l := range s.listeners {
		l.close()
	}
	s.uplinks.apply(nil, nil, nil)
}

func (s *Server) fail(err error) { s.stop(serverFailure{err}) }

// Update puts other options in force. The listeners and forwarders that are in
// both keep their connections. If it fails, the Server goes on as it was.
func (s *Server) Update(o ServeOptions) error {
	prefixes := make([]icn.Name, len(o.Prefixes))
	for i, uri := range o.Prefixes {
		var err error
		if prefixes[i], err = icn.NDN.ParseName(uri); err != nil {
			return err
		}
	}
	for _, uri := range o.Forwarders {
		if err := face.CheckURI(uri); err != nil {
			return err
		}
	}
	if err := o.Signer.Check(); err != nil {
		return err
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	select {
	case <-s.done:
		return errServerStopped
	default:
	}
	if err := s.listen(o); err != nil {
		return err
	}
	s.uplinks.apply(o.Forwarders, prefixes, o.Signer)
	return nil
}

var errServerStopped = errors.New("the server has stopped")

// URIs returns the address of each listener as a consumer's Via takes it, in the
// order of [ServeOptions.Listen].
func (s *Server) URIs() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	uris := make([]string, len(s.listeners))
	for i, l := range s.listeners {
		uris[i] = l.URI()
	}
	return uris
}

// NewHandler returns a handler that answers as the Server's own do, for a face
// or a listener of the caller's. It works until the Server stops.
func (s *Server) NewHandler() face.Handler { return s.responder.NewHandler() }

// WaitRegistered returns nil once every forwarder has a route for every name. If
// ctx ends first or the Server stops, it returns an error.
func (s *Server) WaitRegistered(ctx context.Context) error {
	if err := s.uplinks.await(ctx); err != nil {
		return err
	}
	if s.ctx.Err() != nil {
		return errServerStopped
	}
	return nil
}

// Wait blocks until the Server stops, and returns nil if it was told to.
func (s *Server) Wait() error {
	<-s.done
	if failure, ok := errors.AsType[serverFailure](context.Cause(s.ctx)); ok {
		return failure.error
	}
	return nil
}

// Close stops the Server, and waits for it.
func (s *Server) Close() error {
	s.stop(nil)
	return s.Wait()
}
