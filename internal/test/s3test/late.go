package s3test

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"sync"
)

// A Delay keeps one write of a command from the server, until [Delay.Land]. The command hears
// nothing of it, as if its deadline had passed. Its Fault is for a [Proxy].
type Delay struct {
	// Pick says whether a write is the one.
	Pick func(*http.Request) bool
	// GiveUp, if set, is called then, to stop the command. Otherwise that tries again.
	GiveUp context.CancelFunc
	// CutOff refuses every later request, as if the command had been killed.
	CutOff bool

	mu   sync.Mutex
	held *http.Request
}

// Fault is a [Fault].
func (d *Delay) Fault(w http.ResponseWriter, r *http.Request, server http.Handler) {
	isWrite := r.Method == http.MethodPut || r.Method == http.MethodDelete
	d.mu.Lock()
	cutOff := d.held != nil && d.CutOff
	picked := d.held == nil && isWrite && d.Pick(r)
	if picked {
		body, _ := io.ReadAll(r.Body) // nothing has stopped the command yet
		d.held = r.Clone(context.WithoutCancel(r.Context()))
		d.held.Body = io.NopCloser(bytes.NewReader(body))
	}
	d.mu.Unlock()
	switch {
	case picked:
		if d.GiveUp != nil {
			d.GiveUp()
		}
		panic(http.ErrAbortHandler)
	case cutOff:
		Refuse(http.StatusForbidden, "AccessDenied")(w, r, server)
	default:
		server.ServeHTTP(w, r)
	}
}

// Held describes the write that is being kept, or returns "" if there is none.
func (d *Delay) Held() string {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.held == nil {
		return ""
	}
	return d.held.Method + " " + d.held.URL.Path
}

// Land passes that write on to a server. There must be one.
func (d *Delay) Land(server http.Handler) { server.ServeHTTP(httptest.NewRecorder(), d.held) }
