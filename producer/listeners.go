package producer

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
	*face.Listener        // nil while it is not bound
	configured     string // the URI as it was asked for
	// certificate is the one that ServeOptions gave, and secure is set if the
	// listener presents any.
	certificate *tls.Certificate
	secure      bool
	stop        func() // nil until it serves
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

// presents reports whether l has no need to be bound again for a certificate.
func (l *listener) presents(c *tls.Certificate) bool {
	if c == nil || l.certificate == nil {
		return !l.secure || c == l.certificate
	}
	return !l.secure || slices.EqualFunc(c.Certificate, l.certificate.Certificate, bytes.Equal)
}

// mayBlock reports whether l holds a port or a path that uri asks for.
func (l *listener) mayBlock(uri string) bool {
	held, err1 := url.Parse(l.URI())
	wanted, err2 := url.Parse(uri)
	if err1 != nil || err2 != nil {
		return false
	}
	if held.Scheme == "unix" {
		return held.Path == wanted.Path
	}
	return wanted.Port() == "" || wanted.Port() == held.Port()
}

// listen makes the Server's listeners those that o asks for, or else leaves them
// as they were. It needs s.mu.
func (s *Server) listen(o ServeOptions) error {
	next := make([]*listener, len(o.Listen))
	leaving := slices.Clone(s.listeners)
	addresses := slices.Clone(o.Listen)
	for i, uri := range o.Listen {
		j := slices.IndexFunc(leaving, func(l *listener) bool { return l.configured == uri && !slices.Contains(addresses[:i], l.address()) })
		if j < 0 {
			continue
		}
		// A new certificate takes a new listener, on the same port.
		if addresses[i] = leaving[j].address(); leaving[j].presents(o.Certificate) {
			next[i] = leaving[j]
			leaving = slices.Delete(leaving, j, j+1)
		}
	}

	var displaced []*listener
	for i := range next {
		if next[i] != nil {
			continue
		}
		l := &listener{configured: o.Listen[i], certificate: o.Certificate}
		err := s.bind(l, addresses[i])
		// A listener that is leaving may be in the way, as when an address is widened.
		for _, old := range leaving {
			if err != nil && old.stop != nil && old.mayBlock(addresses[i]) {
				old.close()
				displaced = append(displaced, old)
				err = s.bind(l, addresses[i])
			}
		}
		if err != nil {
			return errors.Join(err, s.restore(next, displaced))
		}
		next[i] = l
	}

	for _, l := range leaving {
		l.close()
		s.log.Info("no longer listening", "uri", face.Reachable(l.URI())[0])
	}
	s.listeners, s.limits = next, o.Limits
	for _, l := range next {
		s.start(l)
	}
	return nil
}

// restore undoes a change that has failed: it closes the new listeners among
// next, and brings back those that were displaced.
func (s *Server) restore(next, displaced []*listener) error {
	for _, l := range next {
		if l != nil && !slices.Contains(s.listeners, l) {
			l.close()
		}
	}
	for _, l := range displaced {
		if err := s.bind(l, l.address()); err != nil {
			s.fail(err)
			return err
		}
		s.start(l)
	}
	return nil
}

func (s *Server) bind(l *listener, uri string) error {
	certificate := func() (tls.Certificate, error) {
		if l.secure = true; l.certificate != nil {
			return *l.certificate, nil
		}
		pem, err := s.store.store.Key(s.ctx, "quic", face.NewCertificate)
		if err != nil {
			return tls.Certificate{}, err
		}
		return tls.X509KeyPair(pem, pem)
	}
	warn := func(err error) { s.log.Warn("a limit is turning peers away", "error", err) }
	bound, err := face.Listen(s.ctx, uri, face.ListenOptions{Counters: &s.counters, Warn: warn, Certificate: certificate})
	if err == nil {
		l.Listener = bound
	}
	return err
}

// start puts l under the Server's limits, and has it serve if it does not yet.
func (s *Server) start(l *listener) {
	if l.SetLimits(s.limits); l.stop != nil {
		return
	}
	l.stop = task.Start(s.ctx, func(ctx context.Context) {
		if err := l.Serve(ctx, s.NewHandler); err != nil {
			s.fail(err)
		}
	})
	for _, uri := range face.Reachable(l.URI()) {
		s.log.Info("listening", "uri", uri)
	}
}
