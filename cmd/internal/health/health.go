// Package health holds the HTTP routes by which a service is watched. The daemon,
// the gateway and a follower have the same ones.
package health

import (
	"context"
	"io"
	"net/http"
)

// Routes returns the handlers of /healthz, /readyz and /metrics, by path. Ready says
// why the service cannot do its work, if it cannot.
func Routes(ready func(context.Context) error, metrics http.Handler) map[string]http.Handler {
	return map[string]http.Handler{
		"/metrics": metrics,
		"/healthz": http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "ok\n") }),
		"/readyz": http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if err := ready(r.Context()); err != nil {
				http.Error(w, err.Error(), http.StatusServiceUnavailable)
				return
			}
			_, _ = io.WriteString(w, "ready\n")
		}),
	}
}
