package rig

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

// Patience bounds every wait. It is long because it only ends tests that have
// already failed.
const Patience = 2 * time.Minute

// A Host is where programs run: a scratch folder, which is their working
// directory and their HOME, and a network.
type Host struct {
	// Dir is short enough to hold Unix sockets.
	Dir string

	tb     testing.TB
	env    []string
	enter  []string // the command that enters the namespace, if there is one
	serial *atomic.Int64
}

// NewHost returns a Host on the machine's own network. Keep it to loopback.
func NewHost(tb testing.TB) *Host {
	tb.Helper()
	dir, err := os.MkdirTemp("", "rig")
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { _ = os.RemoveAll(dir) })
	h := &Host{Dir: dir, tb: tb, serial: new(atomic.Int64)}
	h.env = slices.DeleteFunc(os.Environ(), func(v string) bool {
		return slices.ContainsFunc([]string{"FLIC", "NDN", "CEFORE_", "XDG_"}, func(p string) bool { return strings.HasPrefix(v, p) })
	})
	// A peer that is not told of a forwarder must not find the machine's own.
	return h.With("HOME="+dir, "NDN_CLIENT_TRANSPORT=unix://"+h.Path("none.sock"))
}

// In returns the same host for use in a subtest, which then owns what it starts.
func (h *Host) In(tb testing.TB) *Host {
	sub := *h
	sub.tb = tb
	return &sub
}

// With returns the same host with each KEY=VALUE set in its programs'
// environment, and each bare KEY unset.
func (h *Host) With(env ...string) *Host {
	sub := *h
	sub.env = slices.Clone(h.env)
	for _, v := range env {
		key, _, set := strings.Cut(v, "=")
		sub.env = slices.DeleteFunc(sub.env, func(old string) bool { return strings.HasPrefix(old, key+"=") })
		if set {
			sub.env = append(sub.env, v)
		}
	}
	return &sub
}

// Path returns a path under Dir. An absolute path is returned as it is.
func (h *Host) Path(name string) string {
	if filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(h.Dir, name)
}

// Fresh returns a path under Dir that it has not returned before.
func (h *Host) Fresh(stem string) string {
	return h.Path(fmt.Sprint(stem, h.serial.Add(1)))
}

// Write writes a file, and any folders above it, and returns its path.
func (h *Host) Write(name string, data []byte) string {
	h.tb.Helper()
	path := h.Path(name)
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		h.tb.Fatal(err)
	}
	if err := os.WriteFile(path, data, 0o600); err != nil {
		h.tb.Fatal(err)
	}
	return path
}

// Read returns what a file holds.
func (h *Host) Read(name string) []byte {
	h.tb.Helper()
	data, err := os.ReadFile(h.Path(name))
	if err != nil {
		h.tb.Fatal(err)
	}
	return data
}

// Random writes a new file of incompressible bytes and returns its path. Each
// of a host's files differs from the others.
func (h *Host) Random(size int) string {
	h.tb.Helper()
	path := h.Fresh("file")
	data := make([]byte, size)
	_, _ = rand.NewChaCha8(sha256.Sum256([]byte(filepath.Base(path)))).Read(data)
	return h.Write(path, data)
}

// Same fails the test unless the two files are equal.
func (h *Host) Same(got, want string) {
	h.tb.Helper()
	if g, w := h.Read(got), h.Read(want); !bytes.Equal(g, w) {
		h.tb.Fatalf("%s (%d bytes) differs from %s (%d bytes)", got, len(g), want, len(w))
	}
}

// Await polls until done reports true, and fails the test if it never does.
func (h *Host) Await(what string, done func() bool) {
	h.tb.Helper()
	for deadline := time.Now().Add(Patience); !done(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			h.tb.Fatalf("gave up waiting for %s", what)
		}
	}
}

// Need skips the test, by name, unless all the programs are on PATH.
func Need(tb testing.TB, programs ...string) {
	tb.Helper()
	for _, p := range programs {
		if _, err := exec.LookPath(p); err != nil {
			tb.Skipf("%s is not on PATH", p)
		}
	}
}
