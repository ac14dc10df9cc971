package daemon

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/pprof"
	"time"

	"github.com/prometheus/client_golang/prometheus/promhttp"
	"go.uber.org/zap"
	"golang.org/x/net/netutil"
)

const (
	monitorConnections = 64
	monitorTimeout     = 10 * time.Second
)

// A monitor serves metrics, health checks and profiles. A nil one serves nothing.
type monitor struct{ stop func() }

func (m *monitor) close() {
	if m != nil {
		m.stop()
	}
}

func (d *daemon) startMonitor(ctx context.Context, address string) (*monitor, error) {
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
		ErrorLog:     zap.NewStdLog(d.log),
	}
	d.log.Info("serving metrics", zap.String("uri", "http://"+l.Addr().String()))
	return &monitor{start(ctx, func(ctx context.Context) {
		defer context.AfterFunc(ctx, func() { _ = server.Close() })()
		if err := server.Serve(netutil.LimitListener(l, monitorConnections)); !errors.Is(err, http.ErrServerClosed) {
			d.fail(fmt.Errorf("cannot serve metrics: %w", err))
		}
	})}, nil
}

func (d *daemon) routes() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(d.metrics.registry, promhttp.HandlerOpts{}))
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "ok\n") })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, r *http.Request) {
		if err := d.readiness(r.Context()); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		_, _ = io.WriteString(w, "ready\n")
	})
	for path, handler := range map[string]http.HandlerFunc{"": pprof.Index, "profile": pprof.Profile, "symbol": pprof.Symbol, "trace": pprof.Trace} {
		mux.HandleFunc("/debug/pprof/"+path, func(w http.ResponseWriter, r *http.Request) {
			if !d.settings.Load().Pprof {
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
	reachable := len(d.settings.Load().Listen) > 0
	for _, state := range d.uplinks.states() {
		reachable = reachable || state.connected
	}
	if !reachable {
		return errors.New("no forwarder is connected")
	}
	ctx, cancel := context.WithTimeout(ctx, monitorTimeout)
	defer cancel()
	if _, err := d.store.Generation(ctx); err != nil {
		return fmt.Errorf("the store cannot be read: %w", err)
	}
	return nil
}
