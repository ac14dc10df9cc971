// Package daemon runs a store as a service: its listeners and forwarders, its
// metrics and health checks, and changes to all of them while it runs.
package daemon

import (
	"context"
	"crypto/tls"
	"os"
	"sync"
	"sync/atomic"

	systemd "github.com/coreos/go-systemd/v22/daemon"
	"go.uber.org/zap"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/face/forwarder"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/producer/respond"
	"github.com/flic-icn/flic/store"
)

// Settings are what a reload can change.
type Settings struct {
	Listen []string
	Limits face.Limits
	// Certificate is what QUIC listeners present. Nil means the store's own.
	Certificate *tls.Certificate

	Forwarders []string
	// Prefixes are registered in place of the store's names under them.
	Prefixes []icn.Name
	// Signer, which may be nil, signs the commands to forwarders.
	Signer *forwarder.Signer

	// Metrics is the HOST:PORT of the HTTP routes, or empty for none.
	Metrics string
	Pprof   bool

	// ReadyFile, if set, lists the listeners' URIs for as long as they serve.
	ReadyFile string
	// Applied, if set, is called once these settings are in force.
	Applied func()
}

// Options say how to run.
type Options struct {
	Settings Settings
	// Reload is called for new settings after each value from Hangup.
	Reload  func() (Settings, error)
	Hangup  <-chan os.Signal
	Log     *zap.Logger
	Version string
}

type daemon struct {
	store     *store.Store
	log       *zap.Logger
	counters  face.Counters
	responder *respond.Responder
	metrics   *metrics
	// fail stops the daemon with an error.
	fail context.CancelCauseFunc

	settings atomic.Pointer[Settings]
	ready    atomic.Bool
	uplinks  *uplinks

	// Only Run's goroutine uses these.
	listeners []*listener // in the order of Settings.Listen
	monitor   *monitor
}

// Run serves st until ctx ends, when it returns nil, or until a listener fails.
func Run(ctx context.Context, st *store.Store, o Options) error {
	running, fail := context.WithCancelCause(ctx)
	d := &daemon{store: st, log: o.Log, fail: fail}
	d.responder = respond.New(running, st, o.Log, &d.counters)
	d.uplinks = newUplinks(d)
	d.metrics = newMetrics(d, o.Version)
	d.settings.Store(new(Settings))
	defer d.close()

	removeReadyFile(o.Settings.ReadyFile) // of a daemon that was killed
	if err := d.apply(running, o.Settings); err != nil {
		return err
	}
	d.uplinks.await(running)
	if running.Err() == nil {
		d.ready.Store(true)
		if err := Announce(o.Settings.ReadyFile, d.uris()); err != nil {
			return err
		}
		d.log.Info("ready", zap.String("version", o.Version))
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

// apply puts s in force. If it fails, it has changed nothing.
func (d *daemon) apply(ctx context.Context, s Settings) error {
	old := d.settings.Load()
	listeners, err := d.bind(ctx, &s)
	if err != nil {
		return err
	}
	monitor := d.monitor
	if s.Metrics != old.Metrics {
		if monitor, err = d.startMonitor(ctx, s.Metrics); err != nil {
			d.unbind(listeners)
			return err
		}
		d.monitor.close()
	}

	d.settings.Store(&s)
	d.monitor = monitor
	d.serve(ctx, listeners, &s)
	d.uplinks.apply(ctx, &s)
	if s.Applied != nil {
		s.Applied()
	}
	return nil
}

func (d *daemon) reload(ctx context.Context, load func() (Settings, error)) {
	notify(systemd.SdNotifyReloading + "\n" + systemd.SdNotifyMonotonicUsec())
	defer notify(systemd.SdNotifyReady)
	old := d.settings.Load()
	s, err := load()
	if err == nil {
		err = d.apply(ctx, s)
	}
	if err != nil {
		d.metrics.reloads.WithLabelValues("failed").Inc()
		d.log.Error("cannot reload; the old settings stay", zap.Error(err))
		return
	}
	if old.ReadyFile != s.ReadyFile {
		removeReadyFile(old.ReadyFile)
	}
	if err := writeReadyFile(s.ReadyFile, d.uris()); err != nil {
		d.log.Error("the ready file is out of date", zap.Error(err))
	}
	d.metrics.reloads.WithLabelValues("done").Inc()
	d.log.Info("reloaded")
}

func (d *daemon) close() {
	if d.ready.Swap(false) {
		Withdraw(d.settings.Load().ReadyFile)
	}
	d.fail(nil)
	for _, l := range d.listeners {
		l.close()
	}
	d.uplinks.close()
	d.monitor.close()
}

// start runs fn in a goroutine. Stop ends fn's context, and waits for it.
func start(ctx context.Context, fn func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var wg sync.WaitGroup
	wg.Go(func() { fn(ctx) })
	return func() {
		cancel()
		wg.Wait()
	}
}

// poke leaves a value in a channel of capacity one, unless it holds one.
func poke(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
