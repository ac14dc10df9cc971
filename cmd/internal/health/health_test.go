package health

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func TestRoutes(t *testing.T) {
	var trouble error
	metrics := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "own_total 0\n") })
	routes := Routes(func(context.Context) error { return trouble }, metrics)
	for _, c := range []struct {
		trouble error
		path    string
		status  int
		text    string
	}{
		{nil, "/readyz", 200, "ready"},
		{errors.New("no store"), "/readyz", 503, "no store"},
		{errors.New("no store"), "/healthz", 200, "ok"},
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
