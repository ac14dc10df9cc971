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
