package daemon

import (
	"context"
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

// metrics reads the daemon's counters when it is scraped, so that serving pays
// nothing for it.
type metrics struct {
	daemon  *daemon
	reloads *prometheus.CounterVec
}

func newMetrics(d *daemon) *metrics {
	m := &metrics{
		daemon:  d,
		reloads: prometheus.NewCounterVec(prometheus.CounterOpts{Name: "flicd_reloads_total", Help: "Reloads of the settings, by result."}, []string{"result"}),
	}
	m.reloads.WithLabelValues("done")
	m.reloads.WithLabelValues("failed")
	return m
}

// Describe implements [prometheus.Collector]. It describes nothing, since
// which metrics there are depends on the settings.
func (m *metrics) Describe(chan<- *prometheus.Desc) {}

// Collect implements [prometheus.Collector].
func (m *metrics) Collect(out chan<- prometheus.Metric) {
	put := func(kind prometheus.ValueType, name, help string, value uint64, labels prometheus.Labels) {
		desc := prometheus.NewDesc("flicd_"+name, help, nil, labels)
		metric, err := prometheus.NewConstMetric(desc, kind, float64(value))
		if err != nil {
			metric = prometheus.NewInvalidMetric(desc, err)
		}
		out <- metric
	}
	const counter, gauge = prometheus.CounterValue, prometheus.GaugeValue

	stats := m.daemon.server.Stats()
	answers := stats.Answers
	put(counter, "interests_total", "Interests received.", answers.Interests, nil)
	put(counter, "hits_total", "Interests answered with a packet.", answers.Hits, nil)
	put(counter, "misses_total", "Interests for what the store does not hold.", answers.Misses, nil)
	put(counter, "expired_total", "Interests for a packet that has expired.", answers.Expired, nil)
	put(counter, "store_errors_total", "Interests that met damage or a failure in the store.", answers.Errors, nil)
	put(counter, "served_bytes_total", "Bytes of packets read from the store to answer Interests.", answers.Bytes, nil)

	faces := stats.Faces
	put(counter, "received_packets_total", "Packets received.", faces.PacketsIn, nil)
	put(counter, "received_bytes_total", "Bytes of packets received.", faces.BytesIn, nil)
	put(counter, "sent_packets_total", "Packets sent.", faces.PacketsOut, nil)
	put(counter, "sent_bytes_total", "Bytes of packets sent.", faces.BytesOut, nil)
	put(gauge, "faces", "Open connections, those to forwarders included.", uint64(max(faces.Faces, 0)), nil)
	for reason, n := range faces.Drops {
		put(counter, "drops_total", "Packets and connections dropped, by reason.", n, prometheus.Labels{"reason": reason})
	}

	for uri, state := range stats.Forwarders {
		put(gauge, "forwarder_connected", "Whether the forwarder is connected.", oneIf(state.Connected), prometheus.Labels{"forwarder": uri})
		put(gauge, "registrations", "Prefixes registered with the forwarder.", uint64(state.Registered), prometheus.Labels{"forwarder": uri})
	}

	for name, state := range m.daemon.mirrors.states() {
		labels := prometheus.Labels{"name": name}
		put(counter, "mirror_failures_total", "Looks at the sources that failed.", state.failures, labels)
		put(gauge, "mirror_last_success_timestamp_seconds", "When a look last succeeded, or 0.", uint64(max(state.succeeded.Unix(), 0)), labels)
		put(gauge, "mirror_source_behind", "Whether the sources offer only an older version.", oneIf(state.behind), labels)
		if !state.signed.IsZero() {
			put(gauge, "mirror_version", "The newest version that is held.", state.version, labels)
			put(gauge, "mirror_info", "Always 1, with that version's root as a label.", 1, prometheus.Labels{"name": name, "root_hash": state.root.String()})
			put(gauge, "mirror_age_seconds", "How long ago that version was signed.", uint64(max(time.Since(state.signed)/time.Second, 0)), labels)
		}
	}

	size, err := m.daemon.size.get(context.Background())
	if err != nil {
		m.daemon.log.Warn("cannot measure the store", "error", err)
	}
	if err == nil || size.Packs > 0 {
		put(gauge, "store_bytes", "Size of the store's packs and index.", uint64(size.Bytes), nil)
		put(gauge, "store_packs", "Packs in the store.", uint64(size.Packs), nil)
	}
}

func oneIf(b bool) uint64 {
	if b {
		return 1
	}
	return 0
}
