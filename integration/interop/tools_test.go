package interop

import (
	"fmt"
	"strings"
	"testing"

	"github.com/flic-icn/flic/integration/internal/rig"
)

// sizes has a file of one packet, and one of many.
func sizes() []int { return []int{1, 300_000} }

func TestPeersReadOurs(t *testing.T) {
	each(t, allKinds(), func(t *testing.T, h *rig.Host, kind rig.Kind) {
		p, f := newPublisher(h), h.Forwarder(kind, rig.ForwarderOptions{})
		objects := []object{p.publish("/t/plain", 300_000, "--no-manifest"), p.publish("/t/empty", 0)}
		for _, size := range sizes() {
			objects = append(objects, p.publish(fmt.Sprint("/t/", size), size))
		}
		h.Serve(p.store, "--forwarder", f.Unix, "--prefix", "/t")
		f.AwaitRoute("/t")

		for reader, command := range map[string]func(*testing.T) []string{
			"ndnget":   func(t *testing.T) []string { rig.Need(t, "ndnget"); return []string{"ndnget"} },
			"ndnd-cat": func(t *testing.T) []string { rig.Need(t, "ndnd"); return []string{"ndnd", "cat"} },
			"NDNts":    func(t *testing.T) []string { return []string{"node", rig.Script(t, "cat.js"), p.key + ".pub"} },
		} {
			t.Run(reader, func(t *testing.T) {
				h, argv := f.Client().In(t), command(t)
				for _, o := range objects {
					h.Same(saved(h, argv[0], append(argv[1:], strings.TrimPrefix(o.Name, "ndn:"))...), o.file)
				}
			})
		}
	})
}

func TestWeReadPeers(t *testing.T) {
	each(t, allKinds(), func(t *testing.T, h *rig.Host, kind rig.Kind) {
		f := h.Forwarder(kind, rig.ForwarderOptions{})
		stranger := h.Keygen("ecdsa-p256") + ".pub"
		// check fetches a file that is signed by the key of cert, or by none.
		check := func(t *testing.T, name, file, cert string) {
			t.Helper()
			h, trust, why := f.Client().In(t), "--insecure", "checksum"
			if cert != "" {
				trust, why = "--trust="+cert, "sign"
			}
			fetchAs(h, name, object{file: file}, "--no-manifest", patient, trust)
			refused(t, h, 4, why, name, "--no-manifest", patient, "--trust", stranger)
		}

		t.Run("ndnserve", func(t *testing.T) {
			rig.Need(t, "ndnserve", "ndnsec")
			h := f.Client().In(t)
			for i, keyType := range []string{"e", "r"} {
				name, file := "/cxx/"+keyType, h.Random(sizes()[i])
				cert := saved(h, "ndnsec", "key-gen", "--type", keyType, name)
				feed(t, h, file, "ndnserve", "--signing-info", "id:"+name, name)
				f.AwaitRoute(name)
				check(t, name, file, cert)
			}
		})
		t.Run("ndnd-put", func(t *testing.T) {
			rig.Need(t, "ndnd")
			h := f.Client().In(t)
			for _, size := range sizes() {
				name, file := fmt.Sprint("/ndnd/", size), h.Random(size)
				feed(t, h, file, "ndnd", "put", name)
				f.AwaitRoute(name)
				check(t, name, file, "")
			}
		})
		t.Run("NDNts", func(t *testing.T) {
			h := f.Client().In(t)
			for i, keyType := range []string{"rsa", "ecdsa", "ed25519"} {
				name, file, cert := "/ts/"+keyType, h.Random(sizes()[min(i, 1)]), h.Fresh("cert")
				put := h.Start("node", rig.Script(t, "put.js"), keyType, name, file, cert)
				put.Await("its route", func() bool { return f.HasRoute(name) })
				check(t, name, file, cert)
			}
		})
	})
}
