package daemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/http/pprof"
	"time"

	"golang.org/x/net/netutil"

	"github.com/flic-icn/flic/cmd/flicd/internal/health"
	"github.com/flic-icn/flic/internal/base/task"
)

const (
	monitorConnections = 64
	monitorTimeout     = 10 * time.Second
)

// A monitor serves metrics, health checks and profiles. A nil one serves nothing.
type monitor struct {
	configured, bound string // its address as it was asked for, and with the real port
	stop              func()
}

func (m *monitor) close() {
	if m != nil {
		m.stop()
	}
}

// moveMonitor has the monitor listen at address, or nowhere if that is empty. The
// old one goes first, since it may hold the port. Undo brings it back.
func (d *daemon) moveMonitor(ctx context.Context, address string) (undo func() error, err error) {
	old := d.monitor
	var was string
	if old != nil {
		was = old.configured
	}
	if address == was {
		return func() error { return nil }, nil
	}
	undo = func() (err error) {
		d.monitor.close()
		d.monitor = nil
		if old != nil {
			d.monitor, err = d.startMonitor(ctx, was, old.bound)
		}
		return err
	}
	old.close()
	d.monitor, err = d.startMonitor(ctx, address, address)
	if err != nil {
		return nil, errors.Join(err, undo())
	}
	return undo, nil
}

// startMonitor listens at address, which is the configured one or what that came to.
func (d *daemon) startMonitor(ctx context.Context, configured, address string) (*monitor, error) {
	if address == "" {
		return nil, nil
	}
	l, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err != nil {
		return nil, fmt.Errorf("cannot serve metrics: %w", err)
	}
	server := &http.Server{
		Handler:      d.routes(),
		ReadTimeout:  monitorTimeout,
		WriteTimeout: 3 * monitorTimeout, // pprof extends it for a profile
		IdleTimeout:  12 * monitorTimeout,
		ErrorLog:     slog.NewLogLogger(d.log.Handler(), slog.LevelInfo),
	}
	d.log.Info("serving metrics", "uri", "http://"+l.Addr().String())
	return &monitor{configured, l.Addr().String(), task.Start(ctx, func(ctx context.Context) {
		defer context.AfterFunc(ctx, func() { _ = server.Close() })()
		if err := server.Serve(netutil.LimitListener(l, monitorConnections)); !errors.Is(err, http.ErrServerClosed) {
			d.fail(fmt.Errorf("cannot serve metrics: %w", err))
		}
	})}, nil
}

func (d *daemon) routes() http.Handler {
	mux := http.NewServeMux()
	for path, handler := range health.Routes(d.version, d.readiness, d.metrics, d.metrics.reloads) {
		mux.Handle("GET "+path, handler)
	}
	for path, handler := range map[string]http.HandlerFunc{"": pprof.Index, "profile": pprof.Profile, "symbol": pprof.Symbol, "trace": pprof.Trace} {
		mux.HandleFunc("/debug/pprof/"+path, func(w http.ResponseWriter, r *http.Request) {
			if !d.settings.Load().Metrics.Pprof {
				http.NotFound(w, r)
				return
			}
			handler(w, r)
		})
	}
	return mux
}

// readiness says why the daemon cannot answer Interests, if it cannot.
func (d *daemon) readiness(ctx context.Context) error {
	if !d.ready.Load() {
		return errors.New("starting or stopping")
	}
	ctx, cancel := context.WithTimeout(ctx, monitorTimeout)
	defer cancel()
	return d.server.Health(ctx)
}
