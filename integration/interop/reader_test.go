package interop

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/flic-icn/flic/integration/internal/rig"
)

// The reader in integration/ndnts was written from docs/ndn-encoding.md alone.
func TestSecondReader(t *testing.T) {
	t.Parallel()
	h := hostFor(t, rig.NDNts)
	p, f := newPublisher(h), h.Forwarder(rig.NDNts, rig.ForwarderOptions{})
	var objects []object
	add := func(name string, size int, flags string) {
		objects = append(objects, p.publish("/t/"+name, size, strings.Fields("--packet-size 900 "+flags)...))
	}
	namings := []string{"hash", "prefix", "segmented", "content"}
	for _, data := range namings {
		for _, manifests := range namings {
			for _, tree := range []string{"leaf", "linear", "3,2"} {
				name := fmt.Sprintf("%s/%s/%s", data, manifests, strings.ReplaceAll(tree, ",", "-"))
				add(name, 25_000, fmt.Sprintf("--naming %s --manifest-naming %s --tree %s", data, manifests, tree))
			}
		}
		add("empty/"+data, 0, "--naming "+data)
		add("small/"+data, 5, "--naming "+data)
		add("locator/"+data, 25_000, "--locator /t/depot --naming "+data)

		var whole []byte
		var log object
		for i := range 12 {
			flags := "--packet-size 900 --naming " + data
			if i > 0 {
				flags += " --append"
			}
			log = p.publish("/t/log/"+data, 1+i*700, strings.Fields(flags)...)
			whole = append(whole, h.Read(log.file)...)
		}
		log.file = h.Write(h.Fresh("log"), whole)
		objects = append(objects, log)

		h.Must("flicd", "republish", log.Name, "/t/again/"+data, "--store", p.store, "--key", p.key)
		log.Name = "ndn:/t/again/" + data
		objects = append(objects, log)
	}
	add("deep", 400_000, "")
	add("sha512", 25_000, "--sha512")
	add("content", 25_000, "--chunker content --naming hash")
	add("expiry", 25_000, "--expiry 1h")
	readWithNDNts(t, p, f, objects)

	args := []string{rig.Script(t, "read.js"), h.Keygen("ecdsa-p256") + ".pub", strings.TrimPrefix(objects[0].Name, "ndn:"), "refused"}
	if r := f.Client().Run("node", args...); r.Code == 0 || !strings.Contains(r.Stderr, "is not signed by") {
		t.Errorf("with the wrong key, the reader exited %d: %s", r.Code, r.Stderr)
	}
}

func TestSecondReaderOptionalFields(t *testing.T) {
	t.Parallel()
	h := hostFor(t, rig.NDNts)
	p, f := newPublisher(h), h.Forwarder(rig.NDNts, rig.ForwarderOptions{})
	// The reader must meet the TLV type that the flags ask for.
	cases := []struct{ flags, typ string }{
		{"--field leaf-size", "144"},
		{"--field leaf-digest --tree linear", "146"},
		{"--field subtree-digest --tree 3,2", "136"},
		{"--field segment-id", "171"},
		{"--field link", "173"},
		{"--field link --naming prefix", "173"},
		{"--hash-group-locator /t/depot", "138"},
		{"--protocol-flag must-be-fresh", "18"},
		{"--protocol-flag can-be-prefix", "33"},
		{"--vendor 32473=a", "130"},
		{"--vendor group:32473=a", "130"},
		{"--vendor pointer:32473=a", "130"},
		{"--naming interest-derived", "153"},
		{"--naming data-derived --tree 3,2", "155"},
	}
	var objects []object
	for i, c := range cases {
		objects = append(objects, p.publish(fmt.Sprint("/t/", i), 10_000, strings.Fields("--packet-size 900 "+c.flags)...))
	}
	kept := objects[0]
	h.Must("flicd", "republish", kept.Name, "/t/kept", "--keep-signature", "--store", p.store, "--key", p.key)
	kept.Name = "ndn:/t/kept"
	met := readWithNDNts(t, p, f, append(objects, kept))
	for i, c := range cases {
		if !slices.Contains(strings.Fields(met[i]), c.typ) {
			t.Errorf("%s gives the types %s, and not %s", c.flags, met[i], c.typ)
		}
	}
}

// readWithNDNts checks that the reader gets each object, and returns a line for each
// of the TLV types that it met.
func readWithNDNts(t *testing.T, p *publisher, f *rig.Forwarder, objects []object) []string {
	p.Serve(p.store, "--forwarder", f.Unix, "--prefix", "/t")
	f.AwaitRoute("/t")
	args := []string{rig.Script(t, "read.js"), p.key + ".pub"}
	for i, o := range objects {
		args = append(args, strings.TrimPrefix(o.Name, "ndn:"), fmt.Sprint("read", i))
	}
	met := f.Client().Must("node", args...)
	for i, o := range objects {
		t.Run(strings.TrimPrefix(o.Name, "ndn:/t/"), func(t *testing.T) { p.In(t).Same(fmt.Sprint("read", i), o.file) })
	}
	return strings.Split(met, "\n")
}
