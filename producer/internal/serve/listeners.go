package serve

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"net/url"
	"slices"
	"strings"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/internal/base/task"
)

// A listener is one of a Server's addresses.
type listener struct {
	*face.Listener                  // nil until it is bound
	configured     string           // the URI as it was asked for
	certificate    *tls.Certificate // nil for the store's own
	stop           func()           // nil while it does not serve
}

func (l *listener) close() {
	if l.stop != nil {
		l.stop()
	}
	_ = l.Close() // Serve has said why it ended
	l.stop = nil
}

// address returns the URI at which l can be bound again: with the port that it
// was given, and without the pin of its certificate.
func (l *listener) address() string {
	address, _, _ := strings.Cut(l.URI(), "?pin=")
	return address
}

// canKeep reports whether l can go on as it is when the certificate is to be c.
func (l *listener) canKeep(c *tls.Certificate) bool {
	switch {
	case !usesTLS(l.configured):
		return true
	case c == nil || l.certificate == nil:
		return c == l.certificate
	}
	return slices.EqualFunc(c.Certificate, l.certificate.Certificate, bytes.Equal)
}

// mayBlock reports whether l holds a port or a path that uri asks for.
func (l *listener) mayBlock(uri string) bool {
	held, err1 := url.Parse(l.URI())
	wanted, err2 := url.Parse(uri)
	if l.stop == nil || err1 != nil || err2 != nil {
		return false
	}
	if held.Scheme == "unix" {
		return held.Path == wanted.Path
	}
	return wanted.Port() == "" || wanted.Port() == held.Port()
}

// listeners holds the addresses at which a Server listens. It is not safe for
// concurrent use.
type listeners struct {
	*common
	all    []*listener // in the order in which they were asked for
	limits face.Limits
}

// apply listens at uris and nowhere else. If it fails, all is as it was.
func (ls *listeners) apply(uris []string, certificate *tls.Certificate, limits face.Limits) error {
	next, addresses := ls.keep(uris, certificate)
	leaving := slices.DeleteFunc(slices.Clone(ls.all), func(l *listener) bool { return slices.Contains(next, l) })
	for i, uri := range uris {
		if next[i] != nil {
			continue
		}
		l := &listener{configured: uri, certificate: certificate}
		err := ls.bind(l, addresses[i])
		// A listener that is leaving may be in the way, as when an address is widened.
		for _, old := range leaving {
			if err != nil && old.mayBlock(addresses[i]) {
				old.close()
				err = ls.bind(l, addresses[i])
			}
		}
		if err != nil {
			return errors.Join(err, ls.restore(next))
		}
		next[i] = l
	}

	for _, l := range leaving {
		l.close()
		ls.log.Info("no longer listening", "uri", face.Reachable(l.URI())[0])
	}
	ls.all, ls.limits = next, limits
	for _, l := range next {
		ls.start(l)
	}
	return nil
}

// keep returns, for each of uris, the listener that can go on serving it. Where
// that is nil, a new one is to be bound at the address with the same index.
func (ls *listeners) keep(uris []string, certificate *tls.Certificate) (kept []*listener, addresses []string) {
	kept, addresses = make([]*listener, len(uris)), slices.Clone(uris)
	unmatched := slices.Clone(ls.all)
	for i, uri := range uris {
		j := slices.IndexFunc(unmatched, func(l *listener) bool { return l.configured == uri })
		if j < 0 {
			continue
		}
		// A new certificate takes a new listener, on the same port.
		addresses[i] = unmatched[j].address()
		if unmatched[j].canKeep(certificate) {
			kept[i] = unmatched[j]
		}
		unmatched = slices.Delete(unmatched, j, j+1)
	}
	return kept, addresses
}

// restore undoes a change that has failed: it closes the new listeners among
// next, and brings back the old ones that were closed to make way for them.
func (ls *listeners) restore(next []*listener) error {
	for _, l := range next {
		if l != nil && !slices.Contains(ls.all, l) {
			l.close()
		}
	}
	for _, l := range ls.all {
		if l.stop != nil {
			continue
		}
		if err := ls.bind(l, l.address()); err != nil {
			ls.fail(err)
			return err
		}
		ls.start(l)
	}
	return nil
}

func (ls *listeners) bind(l *listener, uri string) error {
	certificate := func() (tls.Certificate, error) {
		if l.certificate != nil {
			return *l.certificate, nil
		}
		pem, err := ls.store.Key(ls.ctx, "quic", face.NewCertificate)
		if err != nil {
			return tls.Certificate{}, err
		}
		return tls.X509KeyPair(pem, pem)
	}
	warn := func(err error) { ls.log.Warn("a limit is turning peers away", "error", err) }
	bound, err := face.Listen(ls.ctx, uri, face.ListenOptions{Counters: &ls.counters, Warn: warn, Certificate: certificate})
	if err == nil {
		l.Listener = bound
	}
	return err
}

// start puts l under the limits, and has it serve if it does not yet.
func (ls *listeners) start(l *listener) {
	l.SetLimits(ls.limits)
	if l.stop != nil {
		return
	}
	l.stop = task.Start(ls.ctx, func(ctx context.Context) {
		if err := l.Serve(ctx, ls.responder.NewHandler); err != nil {
			ls.fail(err)
		}
	})
	for _, uri := range face.Reachable(l.URI()) {
		ls.log.Info("listening", "uri", uri)
	}
}

func (ls *listeners) close() {
	for _, l := range ls.all {
		l.close()
	}
}
