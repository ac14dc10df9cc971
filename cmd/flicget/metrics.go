package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/cmd/internal/health"
	"github.com/flic-icn/flic/consumer"
)

// metrics say how a follower is doing. They are safe for concurrent use.
type metrics struct {
	// held is the last version that was delivered, or nil.
	held atomic.Pointer[consumer.Object]

	failures, hookFailures atomic.Int64
	lastSuccess            atomic.Int64 // in Unix seconds
	hookFailing            atomic.Int64 // 0 or 1
	drift                  atomic.Int64
}

// looked records the outcome of a look for a newer version.
func (m *metrics) looked(err error) {
	if err != nil {
		m.failures.Add(1)
	} else {
		m.lastSuccess.Store(time.Now().Unix())
	}
}

// ranHook records the outcome of the command.
func (m *metrics) ranHook(err error) {
	if err != nil {
		m.hookFailures.Add(1)
		m.hookFailing.Store(1)
	} else {
		m.hookFailing.Store(0)
	}
}

// ServeHTTP writes the metrics in Prometheus's text format. Merely to link Prometheus's client
// would add 40% to the CPU time of a small fetch.
func (m *metrics) ServeHTTP(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
	put := func(kind, name, labels string, value any, help string) {
		cli.Printf(w, "# HELP %s %s\n# TYPE %s %s\n%s%s %v\n", name, help, name, kind, name, labels, value)
	}
	// The labels' values are printable ASCII, which Go and Prometheus quote alike.
	put("gauge", "flicget_build_info", fmt.Sprintf("{version=%q}", cli.Version()), 1, "Always 1, with the version as a label.")
	put("counter", "flicget_failures_total", "", m.failures.Load(), "Looks after which the output was not known to be current.")
	put("gauge", "flicget_last_success_timestamp_seconds", "", m.lastSuccess.Load(), "When the output was last known to be current, or 0.")
	put("counter", "flicget_exec_failures_total", "", m.hookFailures.Load(), "Runs of the command that failed.")
	put("gauge", "flicget_exec_failing", "", m.hookFailing.Load(), "Whether the last run of the command failed.")
	put("gauge", "flicget_drift_entries", "", m.drift.Load(), "Entries of the copy that differ from the version that was delivered.")

	object := m.held.Load()
	if object == nil {
		return
	}
	labels := fmt.Sprintf("{name=%q,root_hash=%q}", object.Name(), cli.HashText(object.RootHash()))
	put("gauge", "flicget_info", labels, 1, "Always 1, with the name and the root as labels.")
	put("gauge", "flicget_version", "", versionNumber(object), "The version that is held.")
	signed := object.SigningTime()
	if !signed.IsZero() {
		put("gauge", "flicget_age_seconds", "", max(time.Since(signed), 0).Seconds(), "How long ago that version was signed.")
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
	for path, handler := range health.Routes(m.ready, m) {
		mux.Handle("GET "+path, handler)
	}
	bound, stop, err := health.Server{Handler: mux, Failed: progress.Warn}.Start(ctx, address)
	if err == nil {
		progress.Notice("serving metrics at http://" + bound + "/metrics")
	}
	return stop, err
}
