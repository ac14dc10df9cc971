package producer

import (
	"context"
	"crypto/tls"
	"sync"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/face/forwarder"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/producer/respond"
)

// A Listener answers the Interests of both wires at one address.
type Listener struct {
	uri  string
	stop context.CancelFunc
	done chan struct{}
	err  error
}

// Listen serves the store at a face URI, such as "udp://127.0.0.1:6363", until
// ctx ends or the Listener is closed. Port 0 picks a free one. Off loopback, UDP
// limits the rate of each source.
func (s *Store) Listen(ctx context.Context, uri string) (*Listener, error) {
	faces, err := face.Listen(ctx, uri, face.ListenOptions{
		Certificate: func() (tls.Certificate, error) { return respond.Certificate(ctx, s.store) },
	})
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(ctx)
	l := &Listener{uri: faces.URI(), stop: stop, done: make(chan struct{})}
	go func() {
		defer close(l.done)
		l.err = faces.Serve(ctx, respond.New(ctx, s.store, nil, nil).NewHandler)
		_ = faces.Close() // Serve has said why it ended
	}()
	return l, nil
}

// URI returns the address as a consumer's Via takes it.
func (l *Listener) URI() string { return l.uri }

// Wait blocks until the Listener stops, and returns nil if it was told to.
func (l *Listener) Wait() error {
	<-l.done
	return l.err
}

// Close stops the Listener, and waits for it.
func (l *Listener) Close() error {
	l.stop()
	return l.Wait()
}

// ServeForwarder serves the store through the NDN forwarder at a face URI, and
// keeps its names registered there, until ctx ends. It waits for a forwarder that
// is not up, and follows one that restarts.
func (s *Store) ServeForwarder(ctx context.Context, uri string) error {
	var watcher sync.WaitGroup
	defer watcher.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	changed := make(chan struct{}, 1)
	watcher.Go(func() {
		respond.Watch(ctx, s.store, func() {
			select {
			case changed <- struct{}{}:
			default:
			}
		})
	})
	return forwarder.Run(ctx, uri, forwarder.Config{
		NewHandler: respond.New(ctx, s.store, nil, nil).NewHandler,
		Prefixes:   func(ctx context.Context) ([]icn.Name, error) { return respond.Prefixes(ctx, s.store) },
		Changed:    changed,
	})
}
