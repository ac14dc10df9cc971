// Package daemon runs a [producer.Server] as a service: with mirrors, a log, metrics
// and health checks, a ready file, and a configuration that can be read again.
package daemon

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"os"
	"sync/atomic"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"

	"github.com/flic-icn/flic/cmd/internal/health"
	"github.com/flic-icn/flic/internal/base/task"
	"github.com/flic-icn/flic/producer"
	"github.com/flic-icn/flic/store"
)

// registrationWait is how long readiness waits for forwarders. One that is down
// must not hold up the start.
const registrationWait = 2 * time.Second

// Options say how to run.
type Options struct {
	Settings *Settings
	// Reload is called for new settings after each value from Hangup.
	Reload func() (*Settings, error)
	Hangup <-chan os.Signal
	// Log is where the log is written.
	Log     io.Writer
	Version string
	// NoticePath, if set, is what [NoticePath] returns for the store.
	NoticePath string
}

type daemon struct {
	version string
	server  *producer.Server
	log     *slog.Logger
	level   slog.LevelVar
	metrics *metrics
	mirrors mirrors
	health  *inquiry[struct{}]
	size    *inquiry[store.Stats]
	// fail stops the daemon with an error.
	fail context.CancelCauseFunc

	first    *Settings // those at the start
	settings atomic.Pointer[Settings]
	ready    atomic.Bool

	// Only Run's goroutine uses these.
	monitor *monitor
	notice  *notice
}

// Run serves st until ctx ends, when it returns nil, or until a listener fails.
func Run(ctx context.Context, st *producer.Store, o Options) (err error) {
	running, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	d := &daemon{version: o.Version, fail: fail, first: o.Settings}
	d.log = NewLogger(o.Log, o.Settings.Log.Format, &d.level)
	d.level.Set(o.Settings.Log.Level)
	d.mirrors.store, d.mirrors.log = st, d.log
	d.metrics = newMetrics(d)
	d.settings.Store(new(Settings))

	removeReadyFile(o.Settings.ReadyFile) // of a daemon that was killed
	d.server, err = st.Serve(running, producer.ServeOptions{Logger: d.log})
	if err != nil {
		return err
	}
	defer task.Start(running, func(context.Context) { fail(d.server.Wait()) })()
	d.health = &inquiry[struct{}]{ctx: running, timeout: health.Timeout, ask: func(ctx context.Context) (struct{}, error) {
		return struct{}{}, d.server.Health(ctx)
	}}
	d.size = &inquiry[store.Stats]{ctx: running, timeout: health.Timeout / 2, ask: d.server.StoreSize}
	d.notice = takeNotice(running, o.NoticePath)
	defer d.close()
	if err := d.apply(running, o.Settings); err != nil {
		return err
	}
	if err := d.announce(running); err != nil {
		return err
	}
	for {
		select {
		case <-o.Hangup:
			d.reload(running, o.Reload)
		case <-running.Done():
			if ctx.Err() == nil {
				return context.Cause(running)
			}
			d.log.Info("stopping")
			return nil
		}
	}
}

// announce says that the daemon is ready, once it is.
func (d *daemon) announce(ctx context.Context) error {
	waiting, cancel := context.WithTimeout(ctx, registrationWait)
	defer cancel()
	serverStopped := d.server.WaitRegistered(waiting) != nil && waiting.Err() == nil
	if serverStopped || ctx.Err() != nil {
		return nil // the daemon is stopping, and Run says why
	}
	d.ready.Store(true)
	if err := Announce(d.first.ReadyFile, d.server.URIs()); err != nil {
		return err
	}
	d.log.Info("ready", "version", d.version)
	return nil
}

// apply puts s in force. If it fails, it has changed nothing.
func (d *daemon) apply(ctx context.Context, s *Settings) error {
	undoMonitor, err := d.moveMonitor(ctx, s.Metrics.Listen)
	if err != nil {
		return err
	}
	if err := d.server.Update(s.serveOptions()); err != nil {
		return errors.Join(err, undoMonitor())
	}
	d.notice.write(d.server.URIs())
	d.mirrors.apply(ctx, s.mirrors)
	d.settings.Store(s)
	d.level.Set(s.Log.Level)
	for key, reason := range s.Unused() {
		d.log.Warn("a setting has no effect", "setting", key, "reason", reason)
	}
	if s.Store != d.first.Store || s.Cache != d.first.Cache || s.Log.Format != d.first.Log.Format {
		d.log.Warn("a change to store, cache or log.format takes a restart")
	}
	return nil
}

func (d *daemon) reload(ctx context.Context, load func() (*Settings, error)) {
	notify(systemd.SdNotifyReloading + "\n" + systemd.SdNotifyMonotonicUsec())
	defer notify(systemd.SdNotifyReady)
	old := d.settings.Load()
	s, err := load()
	if err == nil {
		err = d.apply(ctx, s)
	}
	if err != nil {
		d.metrics.reloads.WithLabelValues("failed").Inc()
		d.log.Error("cannot reload; the old settings stay", "error", err)
		return
	}
	if old.ReadyFile != s.ReadyFile {
		removeReadyFile(old.ReadyFile)
	}
	if err := writeReadyFile(s.ReadyFile, d.server.URIs()); err != nil {
		d.log.Error("the ready file is out of date", "error", err)
	}
	d.metrics.reloads.WithLabelValues("done").Inc()
	d.log.Info("reloaded")
}

func (d *daemon) close() {
	d.notice.remove()
	if d.ready.Swap(false) {
		Withdraw(d.settings.Load().ReadyFile)
	}
	d.mirrors.close()
	_ = d.server.Close() // Run has the cause, if it failed
	d.monitor.close()
	d.fail(nil)
	d.health.wait()
	d.size.wait()
}
