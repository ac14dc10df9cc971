package interop

import (
	"testing"

	"github.com/flic-icn/flic/integration/internal/rig"
)

func TestRoutesFollowTheStore(t *testing.T) {
	each(t, allKinds(), func(t *testing.T, h *rig.Host, kind rig.Kind) {
		p, f := newPublisher(h), h.Forwarder(kind, rig.ForwarderOptions{})
		p.publish("/first", 100)
		d := p.serve(f, f.Unix, "/first")

		later := p.publish("/later", 50_000, "--naming", "hash", "--locator", "/depot")
		f.AwaitRoute("/later", "/depot")
		fetch(f.Client(), later)

		// The new root still names its packets under /first.
		old := p.publish("/first", 50_000)
		h.Must("flicd", "republish", "/first", "/second", "--store", p.store, "--key", p.key)
		h.Must("flicd", "rm", "/first", "/later", "--store", p.store)
		h.Await("the routes to go", func() bool { return !f.HasRoute("/later") && !f.HasRoute("/depot") })
		f.AwaitRoute("/second")
		fetchAs(f.Client(), "/second", old)

		d.Stop()
		h.Await("the last route to go", func() bool { return !f.HasRoute("/second") })
	})
}

func TestPrefix(t *testing.T) {
	each(t, allKinds(), func(t *testing.T, h *rig.Host, kind rig.Kind) {
		p, f := newPublisher(h), h.Forwarder(kind, rig.ForwarderOptions{})
		under, outside := p.publish("/site/a", 50_000), p.publish("/zone/b", 50_000)
		h.Serve(p.store, "--forwarder", f.Unix, "--prefix", "/site")
		f.AwaitRoute("/site", "/zone/b")
		fetch(f.Client(), under)
		fetch(f.Client(), outside)
		fetch(f.Client(), p.publish("/site/later", 50_000, "--naming", "hash"))
		for _, name := range []string{"/site/a", "/site/later"} {
			if f.HasRoute(name) {
				t.Errorf("%s is registered besides /site", name)
			}
		}
	})
}

func TestLocalForwarder(t *testing.T) {
	each(t, allKinds(), func(t *testing.T, h *rig.Host, kind rig.Kind) {
		p, f := newPublisher(h), h.Forwarder(kind, rig.ForwarderOptions{})
		o := p.publish("/a", 50_000)
		p.serve(f, f.Unix, "/a")
		finds := func(h *rig.Host, uri string) {
			t.Helper()
			if got := fetch(h, o).Sources; len(got) != 1 || got[0].URI != uri {
				t.Errorf("fetched from %+v, want %s", got, uri)
			}
		}
		h.Write(".ndn/client.conf", []byte("; transport=unix://"+h.Path("old")+"\ntransport="+f.TCP+"\n"))
		finds(h.With("NDN_CLIENT_TRANSPORT"), f.TCP)
		finds(h.With("NDN_CLIENT_TRANSPORT="+f.Unix), f.Unix)
	})
}

func TestUnknownName(t *testing.T) {
	each(t, allKinds(), func(t *testing.T, h *rig.Host, kind rig.Kind) {
		f := h.Forwarder(kind, rig.ForwarderOptions{})
		why := "ndn:/nowhere"
		if kind == rig.NFD { // the only one that sends Nacks
			why = "no route"
		}
		refused(t, f.Client(), 3, why, "/nowhere", "--insecure", "--timeout=2s")
	})
}
