package daemon

import (
	"context"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"go.uber.org/zap"

	"github.com/flic-icn/flic/store"
)

// metrics reads the daemon's counters when it is scraped, so that serving pays
// nothing for it.
type metrics struct {
	daemon   *daemon
	version  string
	registry *prometheus.Registry
	reloads  *prometheus.CounterVec

	mu         sync.Mutex
	size       *store.Stats // nil until measured
	generation uint64       // of the store when it was
	nextSize   time.Time    // before which it is not measured again
}

func newMetrics(d *daemon, version string) *metrics {
	m := &metrics{
		daemon: d, version: version, registry: prometheus.NewRegistry(),
		reloads: prometheus.NewCounterVec(prometheus.CounterOpts{Name: "flicd_reloads_total", Help: "Reloads of the settings, by result."}, []string{"result"}),
	}
	m.reloads.WithLabelValues("done")
	m.reloads.WithLabelValues("failed")
	m.registry.MustRegister(m, m.reloads, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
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
	put(gauge, "build_info", "Always 1, with the version as a label.", 1, prometheus.Labels{"version": m.version})

	answers := m.daemon.responder.Stats()
	put(counter, "interests_total", "Interests received.", answers.Interests, nil)
	put(counter, "hits_total", "Interests answered with a packet.", answers.Hits, nil)
	put(counter, "misses_total", "Interests for what the store does not hold.", answers.Misses, nil)
	put(counter, "expired_total", "Interests for a packet that has expired.", answers.Expired, nil)
	put(counter, "store_errors_total", "Interests that met damage or a failure in the store.", answers.Errors, nil)
	put(counter, "served_bytes_total", "Bytes of packets read from the store to answer Interests.", answers.Bytes, nil)

	faces := m.daemon.counters.Snapshot()
	put(counter, "received_packets_total", "Packets received.", faces.PacketsIn, nil)
	put(counter, "received_bytes_total", "Bytes of packets received.", faces.BytesIn, nil)
	put(counter, "sent_packets_total", "Packets sent.", faces.PacketsOut, nil)
	put(counter, "sent_bytes_total", "Bytes of packets sent.", faces.BytesOut, nil)
	put(gauge, "faces", "Open connections, those to forwarders included.", uint64(max(faces.Faces, 0)), nil)
	for reason, n := range faces.Drops {
		put(counter, "drops_total", "Packets and connections dropped, by reason.", n, prometheus.Labels{"reason": reason})
	}

	for uri, state := range m.daemon.uplinks.states() {
		var connected uint64
		if state.connected {
			connected = 1
		}
		put(gauge, "forwarder_connected", "Whether the forwarder is connected.", connected, prometheus.Labels{"forwarder": uri})
		put(gauge, "registrations", "Prefixes registered with the forwarder.", uint64(state.registered), prometheus.Labels{"forwarder": uri})
	}

	if size := m.storeSize(); size != nil {
		put(gauge, "store_bytes", "Size of the store's packs and index.", uint64(size.Bytes), nil)
		put(gauge, "store_packs", "Packs in the store.", uint64(size.Packs), nil)
	}
}

// storeSize measures the store if it has changed. That takes a listing, so it
// is given at most a twentieth of the time.
func (m *metrics) storeSize() *store.Stats {
	m.mu.Lock()
	defer m.mu.Unlock()
	began := time.Now()
	if began.Before(m.nextSize) {
		return m.size
	}
	ctx, cancel := context.WithTimeout(context.Background(), monitorTimeout/2)
	defer cancel()
	generation, err := m.daemon.store.Generation(ctx)
	if err == nil && m.size != nil && generation == m.generation {
		return m.size
	}
	var size store.Stats
	if err == nil {
		size, err = m.daemon.store.Stats(ctx)
	}
	m.nextSize = began.Add(20 * time.Since(began))
	if err != nil {
		m.daemon.log.Warn("cannot measure the store", zap.Error(err))
		return m.size
	}
	m.size, m.generation = &size, generation
	return m.size
}
