package daemon

import (
	"bytes"
	"context"
	"crypto/tls"
	"slices"
	"strings"

	"go.uber.org/zap"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/producer/respond"
)

type listener struct {
	*face.Listener
	configured string // the URI as it was asked for
	// secure is set if the listener presents a certificate, and presents is the
	// one that Settings gave.
	secure   bool
	presents []byte
	stop     func() // nil until it serves
}

func (l *listener) close() {
	if l.stop != nil {
		l.stop()
	}
	_ = l.Close()
}

func leaf(c *tls.Certificate) []byte {
	if c == nil {
		return nil
	}
	return c.Certificate[0]
}

// bind returns the listeners that s asks for: those that are running already,
// and new ones that do not serve yet.
func (d *daemon) bind(ctx context.Context, s *Settings) ([]*listener, error) {
	var next []*listener
	for _, uri := range s.Listen {
		i := slices.IndexFunc(d.listeners, func(l *listener) bool { return l.configured == uri && !slices.Contains(next, l) })
		if i >= 0 {
			next = append(next, d.listeners[i])
			continue
		}
		l := &listener{configured: uri}
		if err := d.listen(ctx, l, uri, s); err != nil {
			d.unbind(next)
			return nil, err
		}
		next = append(next, l)
	}
	return next, nil
}

// unbind undoes bind.
func (d *daemon) unbind(listeners []*listener) {
	for _, l := range listeners {
		if !slices.Contains(d.listeners, l) {
			l.close()
		}
	}
}

func (d *daemon) listen(ctx context.Context, l *listener, uri string, s *Settings) error {
	certificate := func() (tls.Certificate, error) {
		l.secure, l.presents = true, leaf(s.Certificate)
		if s.Certificate != nil {
			return *s.Certificate, nil
		}
		return respond.Certificate(ctx, d.store)
	}
	bound, err := face.Listen(ctx, uri, face.ListenOptions{Limits: s.Limits, Counters: &d.counters, Certificate: certificate})
	if err == nil {
		l.Listener, l.stop = bound, nil
	}
	return err
}

// serve makes next the daemon's listeners.
func (d *daemon) serve(ctx context.Context, next []*listener, s *Settings) {
	for _, l := range d.listeners {
		if !slices.Contains(next, l) {
			l.close()
			d.log.Info("no longer listening", zap.String("uri", l.URI()))
		}
	}
	d.listeners = next
	for _, l := range next {
		// A new certificate takes a new listener. Its peers dial again.
		if l.secure && !bytes.Equal(l.presents, leaf(s.Certificate)) {
			l.close()
			address, _, _ := strings.Cut(l.URI(), "?")
			if err := d.listen(ctx, l, address, s); err != nil {
				d.fail(err)
				return
			}
		}
		l.SetLimits(s.Limits)
		if l.stop != nil {
			continue
		}
		l.stop = start(ctx, func(ctx context.Context) {
			if err := l.Serve(ctx, d.responder.NewHandler); err != nil {
				d.fail(err)
			}
		})
		d.log.Info("listening", zap.String("uri", l.URI()))
	}
}

func (d *daemon) uris() []string {
	var uris []string
	for _, l := range d.listeners {
		uris = append(uris, l.URI())
	}
	return uris
}
