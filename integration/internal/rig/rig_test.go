package rig_test

import (
	"testing"

	"github.com/flic-icn/flic/integration/internal/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

func TestRoundTrip(t *testing.T) {
	for name, newHost := range map[string]func(testing.TB) *rig.Host{"host": rig.NewHost, "namespace": rig.NewNamespace} {
		t.Run(name, func(t *testing.T) {
			h := newHost(t)
			file := h.Random(100_000)
			p := h.Publish("store", "/a", file, "--key", h.Keygen("ed25519"))
			d := h.Serve("store", "--listen", "udp://127.0.0.1:0")
			f := h.Get("/a", "--via", d.URIs[0], "--trust", p.KeyID)
			h.Same(f.Path, file)
			if f.RootHash != p.RootHash {
				t.Errorf("fetched root %s, published %s", f.RootHash, p.RootHash)
			}
			if r := d.Stop(); r.Code != 0 {
				t.Errorf("flicd exited %d: %s", r.Code, r.Stderr)
			}
		})
	}
}

func TestForwarders(t *testing.T) {
	for _, kind := range []rig.Kind{rig.NFD, rig.Ndnd} {
		t.Run(string(kind), func(t *testing.T) {
			h := rig.NewNamespace(t)
			near, far := h.Forwarder(kind, rig.ForwarderOptions{}), h.Forwarder(kind, rig.ForwarderOptions{Capacity: -1})
			if near.HasRoute("/a") {
				t.Fatal("a new forwarder has a route")
			}
			near.Route("/a", far.UDP)
			near.Route("/b", far.TCP)
			near.AwaitRoute("/a", "/b")
		})
	}
}
