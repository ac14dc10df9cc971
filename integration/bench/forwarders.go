package main

import (
	"testing"

	"github.com/flic-icn/flic/integration/internal/rig"
)

// A peer is a forwarder, with its own tools for serving and fetching a file.
type peer struct {
	kind       rig.Kind
	tools      []string
	baseline   string
	serve, get command // each takes a name
}

func forwardersSuite(l *lab) error {
	f, err := l.published("file", l.size)
	if err != nil {
		return err
	}
	store := l.store()
	for _, p := range []peer{
		{rig.NFD, []string{"nfd", "ndnserve", "ndnget"}, "ndnget", cmd("ndnserve", "-S", "id:/localhost/identity/digest-sha256"), cmd("ndnget", "--quiet")},
		{rig.Ndnd, []string{"ndnd"}, "ndnd cat", cmd("ndnd", "put"), cmd("ndnd", "cat")},
	} {
		if wants := missing(p.tools); wants != "" {
			l.table.skip(wants)
		} else if err := l.within(func(l *lab) error { return p.measure(l, store, f) }); err != nil {
			return err
		}
	}
	return nil
}

// measure puts both producers and both consumers on the Unix socket of one
// forwarder, whose cache is off so that every packet comes from its producer.
func (p peer) measure(l *lab, store string, f file) error {
	const ours, theirs = "/bench/file", "/peer/file"
	return l.onRig(func(tb testing.TB) error {
		forwarder := rig.NewNamespace(tb).Forwarder(p.kind, rig.ForwarderOptions{Capacity: -1})
		// Every command from here on enters the namespace.
		l.enter, l.env = entering(forwarder.Client())

		s, err := l.serve(store, "--forwarder", forwarder.Unix)
		if err != nil {
			return err
		}
		serve := p.serve.with(theirs)
		serve.stdin = f.path
		producer, err := l.daemon(serve, func(*process) bool { return forwarder.HasRoute(theirs) })
		if err != nil {
			return err
		}
		forwarder.AwaitRoute(ours)
		get := p.get.with(theirs)
		get.stdout = l.path("output")
		return l.against(download(p.baseline, f, get.stdout, []*server{producer}, get), 1.5,
			l.getter("Through "+string(p.kind), ours, f, s, forwarder.Unix))
	})
}
