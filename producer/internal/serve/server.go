// Package serve puts a store on the network. It keeps the listeners, the
// connections to forwarders and the watch on the store's health, and hands every
// Interest that arrives to package respond.
package serve

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"strings"
	"sync"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/producer/internal/respond"
	"github.com/flic-icn/flic/store"
)

// A Server answers Interests from a store, and serves at once whatever any
// process publishes there. It is safe for concurrent use.
type Server struct {
	common *common
	done   chan struct{} // closed once the Server has stopped
	probe  *probe
	size   *sizeCache

	mu        sync.Mutex // held throughout an update
	listeners *listeners
	uplinks   *uplinks
}

// common is what the listeners and the uplinks of one Server have in common.
type common struct {
	ctx       context.Context // ends when the Server is to stop
	stop      context.CancelCauseFunc
	store     *store.Store
	log       *slog.Logger
	counters  face.Counters
	responder *respond.Responder
}

// A failure is the cause with which a Server stops itself.
type failure struct{ error }

// fail stops the Server, whose Wait then returns err.
func (c *common) fail(err error) { c.stop(failure{err}) }

var errStopped = errors.New("the server has stopped")

// Start serves st, which was opened at location, until ctx ends, the Server is
// closed, or a listener fails.
func Start(ctx context.Context, st *store.Store, location string, o Options) (*Server, error) {
	c := &common{store: st, log: cmp.Or(o.Logger, slog.New(slog.DiscardHandler))}
	c.ctx, c.stop = context.WithCancelCause(ctx)
	s := &Server{
		common:    c,
		done:      make(chan struct{}),
		probe:     &probe{store: st, log: c.log},
		size:      &sizeCache{store: st},
		listeners: &listeners{common: c},
	}
	s.uplinks = newUplinks(c, s.routeCost)
	c.responder = respond.New(c.ctx, st, respond.Options{
		Logger:   c.log,
		Counters: &c.counters,
		Remote:   strings.HasPrefix(location, "s3://"),
		Outage:   s.probe.lastFailure,
	})
	if err := s.Update(o); err != nil {
		c.stop(nil)
		return nil, err
	}
	go s.run()
	return s, nil
}

// run lasts as long as the Server does.
func (s *Server) run() {
	s.probe.run(s.common.ctx)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.listeners.close()
	s.uplinks.apply(new(Options), nil)
	close(s.done)
}

// Update puts other options in force. The listeners and forwarders that are in
// both keep their connections. If it fails, the Server goes on as it was.
func (s *Server) Update(o Options) error {
	if o.Logger != nil && o.Logger != s.common.log {
		return fail.Invalid("a server keeps the logger that it was started with")
	}
	prefixes, err := o.check()
	if err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	select {
	case <-s.done:
		return errStopped
	default:
	}
	if err := s.listeners.apply(o.Listen, o.Certificate, o.Limits); err != nil {
		return err
	}
	s.uplinks.apply(&o, prefixes)
	return nil
}

// URIs returns the address of each listener as a consumer's Via takes it, in the
// order of [Options.Listen].
func (s *Server) URIs() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	uris := make([]string, len(s.listeners.all))
	for i, l := range s.listeners.all {
		uris[i] = l.URI()
	}
	return uris
}

// URI returns the first of [Server.URIs], or "" if there is no listener.
func (s *Server) URI() string {
	uris := s.URIs()
	if len(uris) == 0 {
		return ""
	}
	return uris[0]
}

// NewHandler returns a handler that answers as the Server's own do, for a face
// or a listener of the caller's. It works until the Server stops.
func (s *Server) NewHandler() face.Handler { return s.common.responder.NewHandler() }

// WaitRegistered returns nil once every forwarder has a route for every name. If
// ctx ends first or the Server stops, it returns an error.
func (s *Server) WaitRegistered(ctx context.Context) error {
	if err := s.uplinks.await(ctx); err != nil {
		return err
	}
	if s.common.ctx.Err() != nil {
		return errStopped
	}
	return nil
}

// Wait blocks until the Server stops, and returns nil if it was told to.
func (s *Server) Wait() error {
	<-s.done
	if cause, ok := errors.AsType[failure](context.Cause(s.common.ctx)); ok {
		return cause.error
	}
	return nil
}

// Close stops the Server, and waits for it.
func (s *Server) Close() error {
	s.common.stop(nil)
	return s.Wait()
}
