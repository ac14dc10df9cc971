package interop

import (
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/flic-icn/flic/integration/internal/rig"
)

// freshness is the FreshnessPeriod of a root. Its passing is what is under test,
// so these tests do wait for it.
const freshness = time.Second

func TestCacheOutlivesProducer(t *testing.T) {
	each(t, fullKinds(), func(t *testing.T, h *rig.Host, kind rig.Kind) {
		p, f := newPublisher(h), h.Forwarder(kind, rig.ForwarderOptions{})
		o := p.publish("/a", 200_000)
		d := p.serve(f, f.Unix, "/a")
		// A key id makes the key one more packet that must come from the cache.
		o.open = []string{"--trust", o.KeyID, patient}
		fetch(f.Client(), o)
		d.Stop()
		time.Sleep(freshness)
		fetchAs(f.Client(), o.versioned(), o)
		fetchAs(f.Client(), o.RootName, o)
		fetchAs(f.Client(), "/a", object{file: o.file}, "--root-hash", o.RootHash, patient)
		// A stale root is not the newest, but the error offers it.
		refused(t, f.Client(), 3, "ask for "+o.versioned(), "/a", "--trust", o.KeyID, "--timeout=3s")
	})
}

func TestCacheKeepsSeveralVersions(t *testing.T) {
	each(t, fullKinds(), func(t *testing.T, h *rig.Host, kind rig.Kind) {
		p, f := newPublisher(h), h.Forwarder(kind, rig.ForwarderOptions{})
		d := h.Serve(p.store, "--forwarder", f.Unix)
		var versions []object
		for range 3 {
			o := p.publish("/a", 20_000)
			f.AwaitRoute("/a")
			// The root that is pinned comes from the producer, past the stale ones.
			fetchAs(f.Client(), "/a", object{file: o.file}, "--root-hash", o.RootHash, patient)
			versions = append(versions, o)
			time.Sleep(freshness)
		}
		d.Stop()
		for i, o := range versions {
			fetchAs(f.Client(), o.versioned(), o)
			pinned := []string{"--root-hash", o.RootHash, patient}
			fetchAs(f.Client(), o.versioned(), object{file: o.file}, pinned...)
			if kind == rig.NFD && i > 0 { // it always answers a prefix with the oldest
				refused(t, f.Client(), 4, "by its full name", "/a", pinned...)
			} else {
				fetchAs(f.Client(), "/a", object{file: o.file}, pinned...)
			}
		}
	})
}

func TestNewVersion(t *testing.T) {
	each(t, allKinds(), func(t *testing.T, h *rig.Host, kind rig.Kind) {
		p, f := newPublisher(h), h.Forwarder(kind, rig.ForwarderOptions{})
		old := p.publish("/a", 50_000)
		p.serve(f, f.Unix, "/a")
		fetch(f.Client(), old)
		newer := p.publish("/a", 50_000)
		time.Sleep(freshness)
		fetch(f.Client(), newer)
		fetchAs(f.Client(), old.versioned(), old)
		refused(t, f.Client(), 3, "v=1", "/a/v=1", "--insecure", "--timeout=2s") // another version will not do
		// The old root has just passed through the cache again.
		time.Sleep(freshness)
		fetch(f.Client(), newer)
	})
}

// plant puts a packet of junk in the cache, to stay fresh for an hour.
func plant(t *testing.T, f *rig.Forwarder, name string) {
	t.Helper()
	h := f.Client()
	name = strings.TrimPrefix(name, "ndn:")
	junk := h.Random(100)
	poke := feed(t, h, junk, "ndnpoke", "--freshness", "3600000", "--signing-info", "id:/localhost/identity/digest-sha256", name)
	f.AwaitRoute(name)
	h.Must("ndnpeek", name)
	poke.Succeed()
	h.Same(saved(h, "ndnpeek", "--payload", name), junk) // only the cache can answer now
}

func TestPoisonedCache(t *testing.T) {
	rig.Need(t, "ndnpoke", "ndnpeek")
	each(t, fullKinds(), func(t *testing.T, h *rig.Host, kind rig.Kind) {
		p, f := newPublisher(h), h.Forwarder(kind, rig.ForwarderOptions{})
		data, node, root := p.publish("/data", 200_000), p.publish("/node", 200_000, "--tree", "linear"), p.publish("/root", 200_000)
		plant(t, f, data.versioned()+"/seg=0")
		plant(t, f, data.versioned()+"/seg=7")
		plant(t, f, strings.Replace(node.RootName, "32=flic", "32=node", 1)+"/seg=0")
		plant(t, f, root.RootName)
		content := p.publish("/content", 200_000, "--chunker", "content")
		top := regexp.MustCompile(`/content/32=node/seg=\d+`).FindString(h.Must("flicd", "inspect", "/content", "--store", p.store))
		plant(t, f, top)
		p.serve(f, f.Unix, "/data", "/node", "/root", "/content")

		for _, o := range []object{data, node, root, content} {
			if got := fetch(f.Client(), o); got.Sources[0].Corrupt == 0 {
				t.Errorf("%s: flicget never met the planted packet", o.Name)
			}
		}
		fetchAs(f.Client(), root.versioned(), root)
		fetchAs(f.Client(), root.versioned(), root, "--root-hash", root.RootHash)
	})
}
