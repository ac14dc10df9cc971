package interop

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/flic-icn/flic/integration/internal/rig"
)

// These tests count what the origin sends, which shows what the caches have spared it.

// sentAtMost fails if the origin has sent more than limit bytes since it had sent before.
func sentAtMost(t *testing.T, h *rig.Host, before, limit float64, what string) (sent float64) {
	t.Helper()
	sent = h.OriginSent()
	if sent-before > limit {
		t.Errorf("the origin sent %.0f bytes for %s, and not at most %.0f", sent-before, what, limit)
	}
	return sent
}

// folder makes one of so many files of noise.
func folder(h *rig.Host, files, size int) string {
	dir := h.Fresh("folder")
	for i := range files {
		h.Write(fmt.Sprintf("%s/%03d", dir, i), h.Read(h.Random(size)))
	}
	return dir
}

// readFolder has n new readers fetch a snapshot at once.
func readFolder(p *publisher, h *rig.Host, name, dir string, n int) {
	var readers []*rig.Getter
	for range n {
		readers = append(readers, h.StartGet(name, "--trust", p.key+".pub", patient))
	}
	for _, r := range readers {
		h.Must("diff", "-r", dir, r.Finish().Path)
	}
}

func TestCachesAbsorbReadersOfSnapshots(t *testing.T) {
	rig.Need(t, "curl", "diff")
	each(t, fullKinds(), func(t *testing.T, h *rig.Host, kind rig.Kind) {
		const size = 2_000_000
		p, f := newPublisher(h), h.Forwarder(kind, rig.ForwarderOptions{})
		h.Serve(p.store, "--forwarder", f.Unix, "--metrics", rig.MetricsPort)
		var sent float64
		for _, atOnce := range []int{1, 10} {
			name, dir := fmt.Sprint("/site", atOnce), folder(h, 20, size/20)
			h.Publish(p.store, name, dir, "--snapshot", "--key", p.key)
			f.AwaitRoute(name)
			for range 10 / atOnce {
				readFolder(p, f.Client(), name, dir, atOnce)
			}
			sent = sentAtMost(t, h, sent, 1.2*size, fmt.Sprintf("ten readers, %d at a time", atOnce))
		}
	})
}

func TestCachesKeepWhatVersionsShare(t *testing.T) {
	rig.Need(t, "curl", "diff")
	each(t, fullKinds(), func(t *testing.T, h *rig.Host, kind rig.Kind) {
		const size = 6_000_000
		p, f := newPublisher(h), h.Forwarder(kind, rig.ForwarderOptions{Capacity: 65535})
		h.Serve(p.store, "--forwarder", f.Unix, "--metrics", rig.MetricsPort)
		for name, flags := range map[string]string{"/snapshot": "--snapshot", "/compressed": "--compress", "/content": "--chunker content"} {
			dir := folder(h, 1, size)
			file, source := dir+"/000", dir+"/000"
			if flags == "--snapshot" {
				source = dir
			}
			publishAndRead := func() {
				published := h.Publish(p.store, name, source, strings.Fields(flags+" --key "+p.key)...)
				f.AwaitRoute(name)
				h.Must("diff", "-r", source, f.Client().Get(published.RootName, "--trust", p.key+".pub", patient).Path)
			}
			publishAndRead()
			before, old := h.OriginSent(), h.Read(file)
			h.Write(file, fmt.Appendf(nil, "%san edit%s", old[:size/2], old[size/2:]))
			publishAndRead()
			// An edit costs the frame that it is in, and at worst the next.
			sentAtMost(t, h, before, size/5, "a new reader of the next version of "+name)
		}
	})
}

func TestSnapshotOutlivesProducer(t *testing.T) {
	rig.Need(t, "diff")
	each(t, fullKinds(), func(t *testing.T, h *rig.Host, kind rig.Kind) {
		p, f, dir := newPublisher(h), h.Forwarder(kind, rig.ForwarderOptions{}), folder(h, 3, 100_000)
		published := h.Publish(p.store, "/site", dir, "--snapshot", "--key", p.key)
		d := p.serve(f, f.Unix, "/site")
		readFolder(p, f.Client(), "/site", dir, 1)
		d.Stop()
		time.Sleep(freshness)
		readFolder(p, f.Client(), object{Publication: published}.versioned(), dir, 1)
		h.Must("diff", "-r", dir, f.Client().Get("/site", "--root-hash", published.RootHash, patient).Path)
	})
}

// No node has a static route, so only ndnd's routing can lead a reader to the origin.
func TestRoutedNetwork(t *testing.T) {
	t.Parallel()
	rig.Need(t, "ndnd", "curl", "diff")
	near, far := rig.NewPair(t)
	a := far.Forwarder(rig.Ndnd, rig.ForwarderOptions{Router: "a"})
	b := near.Forwarder(rig.Ndnd, rig.ForwarderOptions{Router: "b", Neighbor: strings.Replace(a.UDP, "127.0.0.1", rig.FarAddress, 1)})

	quiet, p, dir := newPublisher(far), newPublisher(far), folder(far, 10, 100_000)
	quiet.publish("/quiet", 100)
	quiet.serve(a, a.Unix, "/quiet")
	far.Publish(p.store, "/site", dir, "--snapshot", "--key", p.key)
	far.Serve(p.store, "--forwarder", a.Unix, "--advertise", "--metrics", rig.MetricsPort)
	b.AwaitRoute("/site")
	for range 3 {
		readFolder(p, b.Client(), "/site", dir, 1)
	}
	sentAtMost(t, far, 0, 1_200_000, "three readers at the other node")
	refused(t, b.Client(), 3, "--advertise", "/quiet", "--insecure", "--timeout=2s")

	far.Must("flicd", "rm", "/site", "--store", p.store)
	near.Await("the route to go", func() bool { return !b.HasRoute("/site") })
}

// NFD hands an advertised name to whatever listens where NLSR does.
func TestAdvertisingReachesNLSR(t *testing.T) {
	t.Parallel()
	rig.Need(t, "ndnpoke")
	h := hostFor(t, rig.NFD)
	p, f := newPublisher(h), h.Forwarder(rig.NFD, rig.ForwarderOptions{Router: "a"})
	p.publish("/a", 100)
	nlsr := feed(t, f.Client(), h.Random(1), "ndnpoke", "--verbose", "--signing-info", "id:/localhost/identity/digest-sha256", "/localhost/nlsr")
	f.AwaitRoute("/localhost/nlsr")
	h.Serve(p.store, "--forwarder", f.Unix, "--advertise")
	nlsr.AwaitLog("/localhost/nlsr/rib/register/")
}

func TestNdndIsSparedRenewals(t *testing.T) {
	t.Parallel()
	h := hostFor(t, rig.Ndnd)
	p, f := newPublisher(h), h.Forwarder(rig.Ndnd, rig.ForwarderOptions{})
	p.publish("/a", 100)
	p.serve(f, f.Unix, "/a")
	// A route without a lifetime is not renewed.
	f.Await("the route to lose its lifetime", func() bool {
		for line := range strings.Lines(f.Log()) {
			if strings.Contains(line, "Created route") && strings.Contains(line, "name=/a ") && !strings.Contains(line, "expires") {
				return true
			}
		}
		return false
	})
}
