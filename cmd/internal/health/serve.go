package health

import (
	"context"
	"errors"
	"fmt"
	"log"
	"net"
	"net/http"
	"time"

	"golang.org/x/net/netutil"

	"github.com/flic-icn/flic/internal/base/task"
)

// Timeout is how long a client has to send its request, and a handler to find its answer.
const Timeout = 10 * time.Second

const maxConnections = 64

// A Server serves routes on a port of their own.
type Server struct {
	Handler  http.Handler
	ErrorLog *log.Logger
	// Failed is told if serving ends before it is stopped.
	Failed func(error)
}

// Start listens at address, and returns that with the real port. It serves until ctx
// ends or stop is called.
func (s Server) Start(ctx context.Context, address string) (bound string, stop func(), _ error) {
	l, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err != nil {
		return "", nil, fmt.Errorf("cannot serve metrics: %w", err)
	}
	server := &http.Server{
		Handler:      s.Handler,
		ReadTimeout:  Timeout,
		WriteTimeout: 3 * Timeout, // pprof extends it for a profile
		IdleTimeout:  12 * Timeout,
		ErrorLog:     s.ErrorLog,
	}
	return l.Addr().String(), task.Start(ctx, func(ctx context.Context) {
		defer context.AfterFunc(ctx, func() { _ = server.Close() })()
		if err := server.Serve(netutil.LimitListener(l, maxConnections)); !errors.Is(err, http.ErrServerClosed) {
			s.Failed(fmt.Errorf("cannot serve metrics: %w", err))
		}
	}), nil
}
