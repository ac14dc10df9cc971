package producer

import (
	"context"

	"github.com/flic-icn/flic/producer/internal/serve"
)

// A Server answers Interests from a store, on both wires. It serves at once
// whatever any process publishes there, and is safe for concurrent use.
//
// URI and URIs say where it listens. Update changes its options while it runs.
// Health, Stats and StoreSize are for monitoring. Close stops it, and Wait waits
// until it stops.
type Server = serve.Server

// ServeOptions say where a [Server] answers Interests: at the face URIs in Listen,
// and through the NDN forwarders in Forwarders.
type ServeOptions = serve.Options

// ServerStats are the totals of a [Server] since it started.
type ServerStats = serve.Stats

// Serve starts a Server, which runs until ctx ends, it is closed, or a listener
// fails. The listeners are answering by the time that Serve returns.
func (s *Store) Serve(ctx context.Context, o ServeOptions) (*Server, error) {
	return serve.Start(ctx, s.store, s.location, o)
}

// Listen is [Store.Serve] at one face URI, such as "udp://127.0.0.1:6363". Port 0
// picks a free one, which the Server's URI method then shows.
func (s *Store) Listen(ctx context.Context, uri string) (*Server, error) {
	return s.Serve(ctx, ServeOptions{Listen: []string{uri}})
}
