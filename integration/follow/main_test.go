//go:build linux

package follow

import (
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/flic-icn/flic/integration/internal/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// An origin is a store with its key, and a daemon that can be started again at the
// same address.
type origin struct {
	*rig.Host
	t        *testing.T
	key, via string
	daemon   *rig.Daemon
}

func newOrigin(t *testing.T, h *rig.Host) *origin {
	// Another test may take a port while the daemon is down, but not on this address.
	o := &origin{Host: h, t: t, key: h.Keygen("ecdsa-p384"), via: "udp://127.0.0.18:0"}
	o.start()
	return o
}

func (o *origin) start() {
	o.daemon = o.Serve("store", "--listen", o.via)
	o.via = o.daemon.URIs[0]
}

func (o *origin) publish(name, path string, flags ...string) rig.Publication {
	return o.Publish("store", name, path, append(flags, "--key", o.key)...)
}

func (o *origin) get(name string, flags ...string) *rig.Process {
	return o.Start("flicget", append([]string{name, "--via", o.via, "--trust", o.key + ".pub"}, flags...)...)
}

// mount returns once a name is mounted on dir.
func (o *origin) mount(name, dir string, flags ...string) *rig.Process {
	o.t.Cleanup(func() { o.Run("fusermount3", "-uz", dir) })
	p := o.get(name, append(flags, "--mount", dir)...)
	o.awaitOutput(p, "\n")
	return p
}

func (o *origin) awaitOutput(p *rig.Process, text string) {
	o.t.Helper()
	p.Await(text, func() bool { return strings.Contains(string(o.Read(p.Stdout())), text) })
}

// sh runs a script, which must print want.
func (o *origin) sh(script, want string) {
	o.t.Helper()
	if got := o.Must("sh", "-ec", script); got != want {
		o.t.Errorf("%s: got %q, want %q", script, got, want)
	}
}

// needFUSE skips the test unless this user can mount.
func needFUSE(t *testing.T) {
	rig.Need(t, "fusermount3")
	device, err := os.OpenFile("/dev/fuse", os.O_RDWR, 0)
	if err == nil {
		if check(t, device.Close()); os.Geteuid() == 0 {
			// A container's root may lack the right to mount anything.
			dir := t.TempDir()
			if err = syscall.Mount("none", dir, "tmpfs", 0, ""); err == nil {
				check(t, syscall.Unmount(dir, syscall.MNT_DETACH))
			}
		}
	}
	if err != nil {
		t.Skipf("FUSE cannot be used here: %v", err)
	}
}

func wantExit(t *testing.T, r rig.Result, code int, stderr string) {
	t.Helper()
	if r.Code != code || !strings.Contains(r.Stderr, stderr) {
		t.Errorf("exit code %d with %q, want %d with %q", r.Code, r.Stderr, code, stderr)
	}
}

func eachWire(t *testing.T, test func(t *testing.T, name string)) {
	for _, scheme := range []string{"ndn", "ccnx"} {
		t.Run(scheme, func(t *testing.T) {
			t.Parallel()
			test(t, scheme+":/test/current")
		})
	}
}
