// Package gateway serves collections over HTTP, to programs that know nothing
// of ICN. It sends only bytes that it has verified.
package gateway

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/net/netutil"
	"golang.org/x/sync/semaphore"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/cmd/flicd/internal/exporter"
	"github.com/flic-icn/flic/cmd/internal/health"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
)

// DefaultMaxFetches is what the zero Options.MaxFetches stands for.
const DefaultMaxFetches = 32

const (
	readTimeout    = 10 * time.Second // for a whole request
	idleTimeout    = time.Minute
	drainTimeout   = 3 * time.Second // for responses under way at a stop
	maxConnections = 1024            // besides those that fetch
	maxHeaderBytes = 32 << 10
)

// Options say where a gateway fetches from, and what it trusts.
type Options struct {
	// Fetch must name at least one source in Via, and something to trust in Trust or TrustFiles.
	Fetch consumer.Options
	// MaxFetches is how many requests are served at once. Others get a 503.
	MaxFetches int
	Log        *slog.Logger
	// Version is the program's, for the metrics.
	Version string
}

// A Gateway is an [http.Handler] for /ndn/NAME and /ccnx/NAME, for the sites under
// /site, and for the routes of package health.
type Gateway struct {
	fetch consumer.Options
	// slots has maxFetches places, of which fetching are taken.
	slots      *semaphore.Weighted
	maxFetches int
	fetching   atomic.Int32
	log        *slog.Logger

	snapshots *snapshots
	downloads downloads
	health    map[string]http.Handler // by path
	metrics   *metrics
	readiness readiness
	lastFound atomic.Pointer[string] // the URI of a name
}

// New returns a Gateway. Its errors match flic.ErrInvalid.
func New(o Options) (*Gateway, error) {
	if len(o.Fetch.Via) == 0 {
		return nil, fail.Invalid("a gateway fetches only through the sources that it is given; pass --via URI")
	}
	if len(o.Fetch.Trust)+len(o.Fetch.TrustFiles) == 0 {
		return nil, fail.Invalid("a gateway serves only what a trusted key has signed; pass the publisher's key or its id with --trust")
	}
	g := &Gateway{fetch: o.Fetch, maxFetches: cmp.Or(o.MaxFetches, DefaultMaxFetches), log: cmp.Or(o.Log, slog.New(slog.DiscardHandler))}
	g.slots = semaphore.NewWeighted(int64(g.maxFetches))
	g.fetch.Warn = func(err error) { g.log.Warn("a fetch has a warning", "error", err) }
	g.fetch.Memory = new(consumer.Memory) // a service often has no state folder
	g.snapshots = newSnapshots(g.fetch)
	g.downloads = newDownloads()
	g.metrics = newMetrics(func() int { return int(g.fetching.Load()) })
	g.health = health.Routes(g.ready, exporter.New(o.Version, g.metrics.all...))
	return g, nil
}

// Serve answers on l, which it closes, until ctx ends.
func (g *Gateway) Serve(ctx context.Context, l net.Listener) error {
	defer g.snapshots.close()
	server := &http.Server{
		Handler:           g,
		ReadHeaderTimeout: readTimeout,
		ReadTimeout:       readTimeout,
		IdleTimeout:       idleTimeout,
		MaxHeaderBytes:    maxHeaderBytes,
		ErrorLog:          slog.NewLogLogger(g.log.Handler(), slog.LevelInfo),
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(timeoutListener{netutil.LimitListener(l, maxConnections+g.maxFetches)}) }()
	select {
	case err := <-failed:
		return errors.Join(err, server.Close())
	case <-ctx.Done():
	}
	draining, cancel := context.WithTimeout(context.WithoutCancel(ctx), drainTimeout)
	defer cancel()
	if server.Shutdown(draining) != nil {
		_ = server.Close()
	}
	err := <-failed
	if !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// ServeHTTP implements [http.Handler].
func (g *Gateway) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	// Whatever a publisher has signed, it must not run as a page of this origin.
	w.Header().Set("Content-Security-Policy", "sandbox; default-src 'none'")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-cache")

	route := g.health[r.URL.Path]
	if route == nil { // requests for the health routes are not counted
		route, w = http.HandlerFunc(g.serveName), &meter{ResponseWriter: w, metrics: g.metrics, began: time.Now()}
	}
	const methods = "GET, HEAD, OPTIONS"
	switch r.Method {
	case http.MethodGet, http.MethodHead:
		route.ServeHTTP(w, r)
	case http.MethodOptions:
		w.Header().Set("Allow", methods)
		w.WriteHeader(http.StatusNoContent)
	case http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete, http.MethodConnect, http.MethodTrace:
		w.Header().Set("Allow", methods)
		refuse(w, http.StatusMethodNotAllowed, "the methods are "+methods)
	default:
		refuse(w, http.StatusNotImplemented, "the methods are "+methods)
	}
}

// serveName answers a GET or HEAD whose path should be a name, or a place in a site.
func (g *Gateway) serveName(w http.ResponseWriter, r *http.Request) {
	// Decoding the path first would turn an escaped '/' or '=' into syntax.
	path := cmp.Or(r.URL.RawPath, r.URL.EscapedPath())
	if route, ok := strings.CutPrefix(path, sitePrefix+"/"); ok {
		g.serveSite(w, r, route)
	} else if name, ok := parseName(w, path); ok {
		g.serve(w, r, name, func(s *response) (opened bool, _ error) {
			object, err := open(r.Context(), name, g.fetch)
			if err != nil {
				return false, err
			}
			closeObject := func() { _ = object.Close() } // it was only read
			defer closeObject()
			defer context.AfterFunc(r.Context(), closeObject)() // a client that has gone ends the fetch
			return true, s.sendObject(object)
		})
	}
}

// open opens a name. It asks a second time after an older root, since another request
// may have brought a new version while this one's root was on its way.
func open(ctx context.Context, name string, o consumer.Options) (*consumer.Object, error) {
	object, err := consumer.Open(ctx, name, o)
	remedy, _ := fail.RemedyOf(err)
	if remedy == fail.AllowOlder {
		return consumer.Open(ctx, name, o)
	}
	return object, err
}

// parseName returns the URI that a path such as /ndn/a/b stands for, or else answers.
func parseName(w http.ResponseWriter, path string) (uri string, ok bool) {
	scheme, rest, _ := strings.Cut(strings.TrimPrefix(path, "/"), "/")
	scheme, _ = url.PathUnescape(scheme) // if that fails it is empty
	rest = strings.TrimLeft(rest, "/")
	isScheme := scheme == "ndn" || scheme == "ccnx"
	if !isScheme || rest == "" {
		refuse(w, http.StatusNotFound, "ask for /ndn/NAME or /ccnx/NAME, or for a file of a snapshot as /site/ndn/NAME/-/PATH")
		return "", false
	}
	wire, name, err := icn.ParseName(scheme + ":/" + rest)
	if err != nil {
		refuse(w, http.StatusBadRequest, err.Error())
		return "", false
	}
	return wire.FormatName(name), true
}

// serve has send answer a request for a name, within the limit on fetches, and deals
// with its failure. Opened is whether it found the root.
func (g *Gateway) serve(w http.ResponseWriter, r *http.Request, name string, send func(*response) (opened bool, _ error)) {
	if !g.slots.TryAcquire(1) {
		g.log.Warn("too many fetches; refused a request", "limit", g.maxFetches)
		w.Header().Set("Retry-After", "1")
		refuse(w, http.StatusServiceUnavailable, "too many fetches are under way; try again")
		return
	}
	defer g.slots.Release(1)
	g.fetching.Add(1)
	defer g.fetching.Add(-1)

	began, response := time.Now(), &response{w: w, request: r, downloads: g.downloads}
	opened, err := send(response)
	if opened {
		g.lastFound.Store(&name)
	} else if errors.Is(err, flic.ErrNoAnswer) && g.sourcesAreLive(r.Context()) {
		err = fail.NotFound("%v; but the sources answer for another name", err)
	}

	log := g.log.With("client", r.RemoteAddr, "method", r.Method, "name", name, "path", r.URL.Path,
		"bytes", response.sent, "took", time.Since(began))
	switch {
	case err == nil:
		log.Info("served", "status", response.status)
	case r.Context().Err() != nil || response.writeFailed:
		g.metrics.aborted.WithLabelValues(byClient).Inc()
		log.Info("the client has gone")
		panic(http.ErrAbortHandler)
	case response.begun:
		g.metrics.aborted.WithLabelValues(bySource).Inc()
		log.Warn("aborted a response", "error", err)
		panic(http.ErrAbortHandler)
	default:
		status, reason := classify(err, opened)
		log.Warn("failed", "status", status, "error", err)
		refuse(w, status, icn.Readable(name)+": "+reason)
	}
}

// classify says what to tell a client of an error. The detail, which names the
// sources, is for the log. Opened is whether the root was found.
func classify(err error, opened bool) (status int, reason string) {
	remedy, _ := fail.RemedyOf(err)
	switch {
	case remedy == fail.MendTrustFile:
		return http.StatusInternalServerError, "the gateway cannot read its trusted keys; its log says why"
	case remedy == fail.AllowOlder:
		return http.StatusBadGateway, "the sources offer only an older version than the gateway has seen"
	case errors.Is(err, flic.ErrDecrypt):
		return http.StatusBadGateway, "it is encrypted, and the gateway has no key for it"
	case errors.Is(err, flic.ErrVerify):
		return http.StatusBadGateway, "verification failed: it is damaged, or not signed by a key that the gateway trusts"
	case errors.Is(err, flic.ErrInvalid) && !opened:
		return http.StatusBadRequest, "this name cannot be asked for"
	case errors.Is(err, flic.ErrSourceFailed):
		return http.StatusBadGateway, "a source reports a failure, or refuses the connection"
	case errors.Is(err, flic.ErrNoAnswer):
		return http.StatusGatewayTimeout, "a source does not answer"
	case errors.Is(err, flic.ErrNotFound) && !opened:
		return http.StatusNotFound, "no source has it"
	case errors.Is(err, flic.ErrNotFound):
		return http.StatusGatewayTimeout, "its root was found, but the rest does not arrive"
	}
	return http.StatusBadGateway, "the fetch failed; the gateway's log says why"
}

func refuse(w http.ResponseWriter, status int, reason string) {
	w.Header().Set("Cache-Control", "no-store")
	http.Error(w, reason, status)
}
