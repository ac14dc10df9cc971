package gateway

import (
	"net/http"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

type metrics struct {
	responses *prometheus.CounterVec
	aborted   *prometheus.CounterVec
	bytes     prometheus.Counter
	firstByte prometheus.Histogram
	// all holds those, and the number of fetches under way.
	all []prometheus.Collector
}

// The causes of an aborted response.
const byClient, bySource = "client", "source"

func newMetrics(fetches func() int) *metrics {
	const namespace = "flicd_gateway"
	counter := func(name, help string) prometheus.CounterOpts {
		return prometheus.CounterOpts{Namespace: namespace, Name: name, Help: help}
	}
	m := &metrics{
		responses: prometheus.NewCounterVec(counter("responses_total", "Responses begun, by status."), []string{"code"}),
		aborted:   prometheus.NewCounterVec(counter("aborted_total", "Requests given up, by whose failure."), []string{"cause"}),
		bytes:     prometheus.NewCounter(counter("sent_bytes_total", "Bytes of the bodies sent.")),
		firstByte: prometheus.NewHistogram(prometheus.HistogramOpts{
			Namespace: namespace, Name: "first_byte_seconds", Help: "Time from a request to the header of its response.",
		}),
	}
	m.aborted.WithLabelValues(byClient)
	m.aborted.WithLabelValues(bySource)
	m.all = []prometheus.Collector{m.responses, m.aborted, m.bytes, m.firstByte, prometheus.NewGaugeFunc(
		prometheus.GaugeOpts{Namespace: namespace, Name: "fetches", Help: "Fetches under way."},
		func() float64 { return float64(fetches()) },
	)}
	return m
}

// A meter counts a response as it is written.
type meter struct {
	http.ResponseWriter
	metrics *metrics
	began   time.Time
	begun   bool // the header is out
}

func (m *meter) WriteHeader(status int) {
	if !m.begun {
		m.begun = true
		m.metrics.responses.WithLabelValues(strconv.Itoa(status)).Inc()
		m.metrics.firstByte.Observe(time.Since(m.began).Seconds())
		m.ResponseWriter.WriteHeader(status)
	}
}

func (m *meter) Write(p []byte) (int, error) {
	m.WriteHeader(http.StatusOK)
	n, err := m.ResponseWriter.Write(p)
	m.metrics.bytes.Add(float64(n))
	return n, err
}
