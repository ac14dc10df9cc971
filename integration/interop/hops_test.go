package interop

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/flic-icn/flic/integration/internal/rig"
)

// publishNamings publishes one object under /t for each way to name packets.
// It returns them, and the prefixes that flicd must register.
func publishNamings(p *publisher) (objects map[string]object, routes []string) {
	keyring := p.Keygen("aes256")
	objects = map[string]object{}
	for name, flags := range map[string]string{
		"segmented":         "",
		"content":           "--naming content",
		"prefix":            "--naming prefix",
		"hash":              "--naming hash",
		"hybrid":            "--naming segmented --manifest-naming hash",
		"hash-locator":      "--naming hash --locator /depot/hash",
		"segmented-locator": "--locator /depot/segmented",
		"encrypted":         "--encrypt all --secret " + keyring,
	} {
		o := p.publish("/t/"+name, 200_000, append(strings.Fields(flags), "--tree", "4,2")...)
		if name == "encrypted" {
			o.open = append(o.open, "--secret", keyring)
		}
		objects[name], routes = o, append(routes, "/t/"+name)
	}
	return objects, append(routes, "/depot/hash", "/depot/segmented")
}

// The forwarders cache nothing, so every packet crosses every face.
func TestHops(t *testing.T) {
	each(t, allKinds(), func(t *testing.T, h *rig.Host, kind rig.Kind) {
		p := newPublisher(h)
		objects, routes := publishNamings(p)
		for _, transport := range []string{"unix", "tcp", "udp"} {
			if kind == rig.NDNts && transport == "udp" {
				continue
			}
			t.Run(transport, func(t *testing.T) {
				h := h.In(t)
				fetchAll := func(hops string, f *rig.Forwarder) {
					for _, name := range slices.Sorted(maps.Keys(objects)) {
						t.Run(hops+"/"+name, func(t *testing.T) { fetch(h.In(t), objects[name], "--via", faces(f)[transport]) })
					}
				}
				far := h.Forwarder(kind, rig.ForwarderOptions{Capacity: -1})
				h.Serve(p.store, "--forwarder", faces(far)[transport])
				far.AwaitRoute(routes...)
				fetchAll("one", far)
				if kind == rig.NDNts {
					return
				}
				near, link := h.Forwarder(kind, rig.ForwarderOptions{Capacity: -1}), far.UDP
				if transport == "tcp" {
					link = far.TCP
				}
				near.Route("/t", link)
				near.Route("/depot", link)
				fetchAll("two", near)
			})
		}
	})
}

// Each kind in turn is next to the consumer, with the other next to the producer.
func TestMixedHops(t *testing.T) {
	each(t, fullKinds(), func(t *testing.T, h *rig.Host, kind rig.Kind) {
		other := map[rig.Kind]rig.Kind{rig.NFD: rig.Ndnd, rig.Ndnd: rig.NFD}[kind]
		near, far := h.Forwarder(kind, rig.ForwarderOptions{}), h.Forwarder(other, rig.ForwarderOptions{})
		p := newPublisher(h)
		objects, routes := publishNamings(p)
		p.serve(far, far.Unix, routes...)
		near.Route("/t", far.UDP)
		near.Route("/depot", far.UDP)
		for name, o := range objects {
			t.Run(name, func(t *testing.T) { fetch(near.Client().In(t), o) })
		}
	})
}

// A forwarder can also dial a flicd that only listens.
func TestStaticRoute(t *testing.T) {
	each(t, fullKinds(), func(t *testing.T, h *rig.Host, kind rig.Kind) {
		p, f := newPublisher(h), h.Forwarder(kind, rig.ForwarderOptions{})
		udp, tcp := p.publish("/udp/a", 200_000), p.publish("/tcp/a", 200_000, "--naming", "hash")
		d := h.Serve(p.store, "--listen", "udp://127.0.0.1:0", "--listen", "tcp://127.0.0.1:0")
		f.Route("/udp", d.URIs[0])
		f.Route("/tcp", d.URIs[1])
		fetch(f.Client(), udp)
		fetch(f.Client(), tcp)
	})
}

// Only the second locator leads anywhere, and nothing routes the packets' names.
func TestDeadLocator(t *testing.T) {
	each(t, fullKinds(), func(t *testing.T, h *rig.Host, kind rig.Kind) {
		p, f := newPublisher(h), h.Forwarder(kind, rig.ForwarderOptions{})
		o := p.publish("/a", 200_000, "--locator", "/gone", "--locator", "/depot")
		d := h.Serve(p.store, "--listen", "udp://127.0.0.1:0")
		f.Route("/a/32=flic", d.URIs[0])
		f.Route("/depot", d.URIs[0])
		fetch(f.Client(), o)
	})
}
