//go:build unix

package interop

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/flic-icn/flic/integration/internal/rig"
)

// nextHops returns how many faces a prefix leads to.
func nextHops(f *rig.Forwarder, kind rig.Kind, prefix string) int {
	list := []string{"nfdc", "fib", "list"}
	if kind == rig.Ndnd {
		list = []string{"ndnd", "fw", "fib-list"}
	}
	for line := range strings.Lines(f.Client().Must(list[0], list[1:]...)) {
		if strings.HasPrefix(strings.TrimSpace(line), prefix+" ") {
			return strings.Count(line, "faceid=")
		}
	}
	return 0
}

// twins starts a forwarder without a cache, set up as docs/forwarders.md says, and a
// daemon behind it for each store, which holds /a. The first is the one preferred.
func twins(h *rig.Host, kind rig.Kind, stores ...string) (*rig.Forwarder, []*rig.Daemon) {
	f := h.Forwarder(kind, rig.ForwarderOptions{Capacity: -1})
	if kind == rig.Ndnd {
		f.Client().Must("ndnd", "fw", "strategy-set", "prefix=/a", "strategy=/localhost/nfd/strategy/multicast")
	}
	var daemons []*rig.Daemon
	for i, store := range stores {
		daemons = append(daemons, h.Serve(store, "--forwarder", f.Unix))
		h.Await("another route", func() bool { return nextHops(f, kind, "/a") == i+1 })
	}
	return f, daemons
}

func TestFrozenDaemonDoesNotStallItsTwin(t *testing.T) {
	each(t, fullKinds(), func(t *testing.T, h *rig.Host, kind rig.Kind) {
		p := newPublisher(h)
		o := p.publish("/a", 20<<20)
		f, daemons := twins(h, kind, p.store, p.store)

		daemons[0].Signal(syscall.SIGSTOP)
		got := fetch(f.Client(), o)
		t.Logf("20 MiB took %.1f s and %d retransmissions", got.Seconds, got.Retransmissions)
		if kind == rig.NFD { // which asks the frozen one first until then
			h.Await("its route to lapse", func() bool { return nextHops(f, kind, "/a") == 1 })
			got = fetch(f.Client(), o)
		}
		if got.Retransmissions > got.PacketsReceived/2 {
			t.Errorf("%d packets took %d retransmissions, so the frozen daemon is still asked first", got.PacketsReceived, got.Retransmissions)
		}

		// Once it runs again, it can stand in for the other.
		daemons[0].Signal(syscall.SIGCONT)
		h.Await("its route", func() bool { return nextHops(f, kind, "/a") == 2 })
		daemons[1].Kill()
		f.Client().Get("/a", append(o.open, "--range", "0-99999")...)
	})
}

func TestDaemonWithAFailingStoreYieldsToItsTwin(t *testing.T) {
	each(t, fullKinds(), func(t *testing.T, h *rig.Host, kind rig.Kind) {
		p, failing := newPublisher(h), h.Fresh("store")
		o := p.publish("/a", 2<<20)
		if err := os.CopyFS(failing, os.DirFS(p.store)); err != nil {
			t.Fatal(err)
		}
		f, daemons := twins(h, kind, failing, p.store)
		for path := range strings.FieldsSeq(h.Must("find", filepath.Join(failing, "packs"), "-type", "f")) {
			if err := os.Remove(path); err != nil {
				t.Fatal(err)
			}
		}
		got := fetch(f.Client(), o)
		t.Logf("2 MiB took %.1f s and %d retransmissions", got.Seconds, got.Retransmissions)
		daemons[0].AwaitLog("cannot read the store")
	})
}

func TestStaticRouteOutlastsARestart(t *testing.T) {
	each(t, fullKinds(), func(t *testing.T, h *rig.Host, kind rig.Kind) {
		p, f := newPublisher(h), h.Forwarder(kind, rig.ForwarderOptions{Capacity: -1})
		o := p.publish("/a", 200_000)
		d := h.Serve(p.store, "--listen", "tcp://127.0.0.1:0")
		f.Route("/a", d.URIs[0])
		fetch(f.Client(), o)

		// Interests that find nobody there are what closes a UDP face of ndnd.
		d.Kill()
		refused(t, f.Client(), 3, "/a", "/a", "--trust", p.key+".pub", "--timeout=2s")
		h.Serve(p.store, "--listen", d.URIs[0])
		h.Await("the forwarder to connect again", func() bool { return f.Client().StartGet("/a", o.open...).Wait().Code == 0 })
	})
}

func TestGatewayBehindAForwarder(t *testing.T) {
	each(t, fullKinds(), func(t *testing.T, h *rig.Host, kind rig.Kind) {
		rig.Need(t, "curl")
		p, f := newPublisher(h), h.Forwarder(kind, rig.ForwarderOptions{})
		p.publish("/a", 100)
		p.serve(f, f.Unix, "/a")
		g := h.Daemon("gateway", "--listen", "http://127.0.0.1:0", "--via", f.Unix, "--trust", p.key+".pub", "--timeout", "5s")
		expect := func(path, want string) {
			t.Helper()
			if got := h.Must("curl", "-s", "--noproxy", "*", "-o", os.DevNull, "-w", "%{http_code}", g.URIs[0]+path); got != want {
				t.Errorf("%s gave %s, want %s", path, got, want)
			}
		}
		expect("/ndn/a", "200")
		expect("/ndn/none", "404")
		f.Signal(syscall.SIGSTOP)
		expect("/ndn/none", "504")
		f.Kill()
		expect("/ndn/none", "502")
	})
}
