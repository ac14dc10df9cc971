package main

import (
	"context"
	"errors"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/cmd/internal/health"
	"github.com/flic-icn/flic/consumer"
)

// metrics say how a follower is doing.
type metrics struct {
	// held is the last version that was delivered, or nil.
	held atomic.Pointer[consumer.Object]

	failures, hookFailures          prometheus.Counter
	lastSuccess, hookFailing, drift prometheus.Gauge
}

func newMetrics() *metrics {
	counter := func(name, help string) prometheus.Counter {
		return prometheus.NewCounter(prometheus.CounterOpts{Name: name, Help: help})
	}
	gauge := func(name, help string) prometheus.Gauge {
		return prometheus.NewGauge(prometheus.GaugeOpts{Name: name, Help: help})
	}
	return &metrics{
		failures:     counter("flicget_failures_total", "Looks after which the output was not known to be current."),
		lastSuccess:  gauge("flicget_last_success_timestamp_seconds", "When the output was last known to be current, or 0."),
		hookFailures: counter("flicget_exec_failures_total", "Runs of the command that failed."),
		hookFailing:  gauge("flicget_exec_failing", "Whether the last run of the command failed."),
		drift:        gauge("flicget_drift_entries", "Entries of the copy that differ from the version that was delivered."),
	}
}

// looked notes the outcome of a look for a newer version.
func (m *metrics) looked(err error) {
	if err != nil {
		m.failures.Inc()
	} else {
		m.lastSuccess.SetToCurrentTime()
	}
}

// ranHook notes the outcome of the command.
func (m *metrics) ranHook(err error) {
	if err != nil {
		m.hookFailures.Inc()
		m.hookFailing.Set(1)
	} else {
		m.hookFailing.Set(0)
	}
}

// Describe implements [prometheus.Collector]. It describes nothing, since there are no
// metrics of a version until one is held.
func (m *metrics) Describe(chan<- *prometheus.Desc) {}

// Collect implements [prometheus.Collector], for the version that is held.
func (m *metrics) Collect(out chan<- prometheus.Metric) {
	object := m.held.Load()
	if object == nil {
		return
	}
	put := func(name, help string, value float64, labels prometheus.Labels) {
		out <- prometheus.MustNewConstMetric(prometheus.NewDesc(name, help, nil, labels), prometheus.GaugeValue, value)
	}
	put("flicget_info", "Always 1, with the name and the root as labels.", 1, prometheus.Labels{"name": object.Name(), "root_hash": cli.HashText(object.RootHash())})
	put("flicget_version", "The version that is held.", float64(versionNumber(object)), nil)
	signed := object.SigningTime()
	if !signed.IsZero() {
		put("flicget_age_seconds", "How long ago that version was signed.", max(time.Since(signed), 0).Seconds(), nil)
	}
}

func (m *metrics) ready(context.Context) error {
	if m.held.Load() == nil {
		return errors.New("no version has been delivered yet")
	}
	return nil
}

// serve serves the metrics until stop is called.
func (m *metrics) serve(ctx context.Context, address string, progress *cli.Progress) (stop func(), _ error) {
	mux := http.NewServeMux()
	for path, handler := range health.Routes("flicget", cli.Version(), m.ready, m, m.failures, m.lastSuccess, m.hookFailures, m.hookFailing, m.drift) {
		mux.Handle("GET "+path, handler)
	}
	bound, stop, err := health.Server{Handler: mux, Failed: progress.Warn}.Start(ctx, address)
	if err == nil {
		progress.Notice("serving metrics at http://" + bound + "/metrics")
	}
	return stop, err
}
