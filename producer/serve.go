package producer

import "context"

// A Listener answers the Interests of both wires at one address.
type Listener struct{ server *Server }

// Listen serves the store at a face URI, such as "udp://127.0.0.1:6363", until
// ctx ends or the Listener is closed. Port 0 picks a free one. It is
// [Store.Serve] with one listener and the default limits.
func (s *Store) Listen(ctx context.Context, uri string) (*Listener, error) {
	server, err := s.Serve(ctx, ServeOptions{Listen: []string{uri}})
	if err != nil {
		return nil, err
	}
	return &Listener{server}, nil
}

// URI returns the address as a consumer's Via takes it.
func (l *Listener) URI() string { return l.server.URIs()[0] }

// Wait blocks until the Listener stops, and returns nil if it was told to.
func (l *Listener) Wait() error { return l.server.Wait() }

// Close stops the Listener, and waits for it.
func (l *Listener) Close() error { return l.server.Close() }

// ServeForwarder serves the store through the NDN forwarder at a face URI, and
// keeps its names registered there, until ctx ends. It waits for a forwarder that
// is not up, and follows one that restarts. It is [Store.Serve] with one forwarder.
func (s *Store) ServeForwarder(ctx context.Context, uri string) error {
	server, err := s.Serve(ctx, ServeOptions{Forwarders: []string{uri}})
	if err != nil {
		return err
	}
	return server.Wait()
}
