package s3test

import (
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

// A Proxy stands in front of a test's S3 server. It counts requests, and can delay,
// fail or stall them.
type Proxy struct {
	// Env leads to the Proxy in place of the server.
	Env []string

	server http.Handler

	mu      sync.Mutex
	delay   time.Duration
	fault   Fault
	changed chan struct{} // closed when the fault is replaced
	traffic Traffic
}

// A Fault deals with a request in its own way, and may pass it on to server.
type Fault func(w http.ResponseWriter, r *http.Request, server http.Handler)

// Traffic is what has passed through a Proxy.
type Traffic struct {
	// Requests are counted by method, with a listing as LIST.
	Requests map[string]int
	// Downloaded is the size of the answers' bodies.
	Downloaded int64
}

// NewProxy runs a Proxy until the test ends, for the server that env leads to.
func NewProxy(t testing.TB, env []string) *Proxy {
	t.Helper()
	const variable = "AWS_ENDPOINT_URL_S3="
	i := slices.IndexFunc(env, func(pair string) bool { return strings.HasPrefix(pair, variable) })
	target, err := url.Parse(strings.TrimPrefix(env[i], variable))
	if err != nil {
		t.Fatal(err)
	}
	transport := &http.Transport{MaxIdleConnsPerHost: 64}
	server := httputil.NewSingleHostReverseProxy(target)
	server.Transport = transport
	server.ErrorHandler = func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) }

	p := &Proxy{server: server, changed: make(chan struct{}), traffic: Traffic{Requests: map[string]int{}}}
	server.ModifyResponse = func(answer *http.Response) error {
		p.mu.Lock()
		defer p.mu.Unlock()
		if answer.Request.Method == http.MethodGet {
			p.traffic.Downloaded += max(answer.ContentLength, 0)
		}
		return nil
	}
	front := httptest.NewServer(p)
	t.Cleanup(func() {
		p.SetFault(nil)
		front.Close()
		transport.CloseIdleConnections()
	})
	for _, pair := range env {
		p.Env = append(p.Env, strings.ReplaceAll(pair, target.String(), front.URL))
	}
	return p
}

// ServeHTTP implements [http.Handler].
func (p *Proxy) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	kind := r.Method
	if r.URL.Query().Has("list-type") {
		kind = "LIST"
	}
	p.mu.Lock()
	p.traffic.Requests[kind]++
	delay, fault := p.delay, p.fault
	p.mu.Unlock()
	time.Sleep(delay)
	if fault != nil {
		fault(w, r, p.server)
	} else {
		p.server.ServeHTTP(w, r)
	}
}

// SetDelay adds d to each request from now on.
func (p *Proxy) SetDelay(d time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.delay = d
}

// SetFault has f deal with each request from now on. Nil lets them pass.
func (p *Proxy) SetFault(f Fault) {
	p.mu.Lock()
	defer p.mu.Unlock()
	close(p.changed)
	p.fault, p.changed = f, make(chan struct{})
}

// Stall is a Fault that holds a request until the fault is replaced.
func (p *Proxy) Stall(_ http.ResponseWriter, r *http.Request, _ http.Handler) {
	p.mu.Lock()
	changed, replaced := p.changed, p.fault == nil
	p.mu.Unlock()
	if !replaced {
		select {
		case <-changed:
		case <-r.Context().Done():
		}
	}
	panic(http.ErrAbortHandler)
}

// Refuse returns a Fault that answers with one of S3's errors.
func Refuse(status int, code string) Fault {
	return func(w http.ResponseWriter, _ *http.Request, _ http.Handler) {
		w.WriteHeader(status)
		_, _ = fmt.Fprintf(w, "<Error><Code>%s</Code><Message>refused by the proxy</Message></Error>", code) // the client may have gone
	}
}

// LimitPuts returns a Fault that refuses a PUT of more than limit bytes, as S3 does
// one of more than 5 GiB.
func LimitPuts(limit int64) Fault {
	return func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if r.Method == http.MethodPut && r.ContentLength > limit {
			_, _ = io.Copy(io.Discard, r.Body) // so that the client is listening
			Refuse(http.StatusBadRequest, "EntityTooLarge")(w, r, server)
		} else {
			server.ServeHTTP(w, r)
		}
	}
}

// Take returns the traffic since the last call.
func (p *Proxy) Take() Traffic {
	p.mu.Lock()
	defer p.mu.Unlock()
	taken := Traffic{maps.Clone(p.traffic.Requests), p.traffic.Downloaded}
	clear(p.traffic.Requests)
	p.traffic.Downloaded = 0
	return taken
}
