package interop

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/flic-icn/flic/integration/internal/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

// patient keeps a loaded machine from failing a fetch.
const patient = "--timeout=30s"

// each runs a test for each kind of forwarder, on a host of its own.
func each(t *testing.T, kinds []rig.Kind, test func(*testing.T, *rig.Host, rig.Kind)) {
	t.Helper()
	t.Parallel()
	for _, kind := range kinds {
		t.Run(string(kind), func(t *testing.T) {
			t.Parallel()
			test(t, hostFor(t, kind), kind)
		})
	}
}

func allKinds() []rig.Kind { return []rig.Kind{rig.NDNts, rig.NFD, rig.Ndnd} }

// fullKinds have a cache, UDP and static routes.
func fullKinds() []rig.Kind { return []rig.Kind{rig.NFD, rig.Ndnd} }

// hostFor skips the test, before it has done any work, if kind is not installed.
func hostFor(t *testing.T, kind rig.Kind) *rig.Host {
	t.Helper()
	switch kind {
	case rig.NDNts:
		rig.Script(t, "forwarder.js")
		return rig.NewHost(t)
	case rig.NFD:
		rig.Need(t, "nfd", "nfdc")
	case rig.Ndnd:
		rig.Need(t, "ndnd")
	}
	return rig.NewNamespace(t)
}

// faces returns a forwarder's URIs by transport.
func faces(f *rig.Forwarder) map[string]string {
	m := map[string]string{"unix": f.Unix, "tcp": f.TCP}
	if f.UDP != "" {
		m["udp"] = f.UDP
	}
	return m
}

// A publisher has a store and a key that is quick to make.
type publisher struct {
	*rig.Host
	store, key string
}

func newPublisher(h *rig.Host) *publisher {
	return &publisher{h, h.Fresh("store"), h.Keygen("ecdsa-p256")}
}

// An object is a publication and the file that it holds.
type object struct {
	rig.Publication
	file string
	// open is the flags that flicget needs for it.
	open []string
}

func (p *publisher) publish(name string, size int, flags ...string) object {
	file := p.Random(size)
	if !slices.Contains(flags, "--key") {
		flags = append([]string{"--key", p.key}, flags...)
	}
	return object{
		p.Publish(p.store, name, file, flags...),
		file, []string{"--trust", p.key + ".pub", patient},
	}
}

// serve starts flicd behind a forwarder's face, and waits for the routes.
func (p *publisher) serve(f *rig.Forwarder, uri string, routes ...string) *rig.Daemon {
	d := p.Serve(p.store, "--forwarder", uri)
	f.AwaitRoute(routes...)
	return d
}

// versioned returns NAME/v=V.
func (o object) versioned() string { return strings.Replace(o.RootName, "/32=flic", "", 1) }

// fetch gets an object by its name, and checks it.
func fetch(h *rig.Host, o object, flags ...string) rig.Fetch {
	return fetchAs(h, o.Name, o, flags...)
}

func fetchAs(h *rig.Host, name string, o object, flags ...string) rig.Fetch {
	f := h.Get(name, slices.Concat(o.open, flags)...)
	h.Same(f.Path, o.file)
	return f
}

// refused runs a flicget that must exit with code, say why, and leave no file.
func refused(t *testing.T, h *rig.Host, code int, why, name string, flags ...string) {
	t.Helper()
	g := h.StartGet(name, flags...)
	if r := g.Wait(); r.Code != code || !strings.Contains(r.Stderr, why) {
		t.Errorf("%s exited %d with %q, want %d and %q", g, r.Code, r.Stderr, code, why)
	}
	if _, err := os.Stat(g.Path); err == nil {
		t.Errorf("%s left %s", g, filepath.Base(g.Path))
	}
}

// feed starts a program with a file as its standard input.
func feed(t *testing.T, h *rig.Host, file, program string, args ...string) *rig.Process {
	t.Helper()
	in, err := os.Open(file)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = in.Close() }()
	cmd := h.Command(program, args...)
	cmd.Stdin = in
	return h.StartCommand(cmd)
}

// saved runs a program, and returns the file that holds its output.
func saved(h *rig.Host, program string, args ...string) string {
	p := h.Start(program, args...)
	p.Succeed()
	return p.Stdout()
}
