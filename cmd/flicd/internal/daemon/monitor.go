package daemon

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"net/http/pprof"

	"github.com/flic-icn/flic/cmd/flicd/internal/exporter"
	"github.com/flic-icn/flic/cmd/internal/health"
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
	server := health.Server{Handler: d.routes(), ErrorLog: slog.NewLogLogger(d.log.Handler(), slog.LevelInfo), Failed: d.fail}
	bound, stop, err := server.Start(ctx, address)
	if err != nil {
		return nil, err
	}
	d.log.Info("serving metrics", "uri", "http://"+bound)
	return &monitor{configured, bound, stop}, nil
}

func (d *daemon) routes() http.Handler {
	mux := http.NewServeMux()
	for path, handler := range health.Routes(d.readiness, exporter.New(d.version, d.metrics, d.metrics.reloads)) {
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
	_, err := d.health.get(ctx)
	return err
}
