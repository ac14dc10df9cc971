package exporter

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
)

func TestMetrics(t *testing.T) {
	w := httptest.NewRecorder()
	handler := New("1.2", prometheus.NewCounter(prometheus.CounterOpts{Name: "own_total"}))
	handler.ServeHTTP(w, httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/metrics", nil))
	for _, want := range []string{`flicd_build_info{version="1.2"} 1`, "own_total 0", "go_goroutines"} {
		if !strings.Contains(w.Body.String(), want) {
			t.Errorf("%q is not in %q", want, w.Body)
		}
	}
}
