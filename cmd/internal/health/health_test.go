package health

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
)

func TestRoutes(t *testing.T) {
	var trouble error
	routes := Routes("flicd", "1.2", func(context.Context) error { return trouble }, prometheus.NewCounter(prometheus.CounterOpts{Name: "own_total"}))
	for _, c := range []struct {
		trouble error
		path    string
		status  int
		text    string
	}{
		{nil, "/readyz", 200, "ready"},
		{errors.New("no store"), "/readyz", 503, "no store"},
		{errors.New("no store"), "/healthz", 200, "ok"},
		{nil, "/metrics", 200, `flicd_build_info{version="1.2"} 1`},
		{nil, "/metrics", 200, "own_total 0"},
	} {
		trouble = c.trouble
		w := httptest.NewRecorder()
		routes[c.path].ServeHTTP(w, httptest.NewRequestWithContext(t.Context(), http.MethodGet, c.path, nil))
		if w.Code != c.status || !strings.Contains(w.Body.String(), c.text) {
			t.Errorf("%s: %d %q; want %d %q", c.path, w.Code, w.Body, c.status, c.text)
		}
	}
}
