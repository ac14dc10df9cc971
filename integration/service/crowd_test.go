//go:build linux

package service

import (
	"syscall"
	"testing"

	"github.com/flic-icn/flic/integration/internal/rig"
)

func TestConcurrentFetches(t *testing.T) {
	h := rig.NewHost(t)
	key, file := h.Keygen("ecdsa-p384"), h.Random(1<<20)
	names := []string{"ndn:/file", "ccnx:/file"}
	for _, name := range names {
		h.Publish("store", name, file, "--key", key)
	}
	d := h.Serve("store", "--listen", anyUDP, "--listen", anyTCP)

	// No fetch may end before the last has begun.
	d.Signal(syscall.SIGSTOP)
	fetches := make([]*rig.Process, 200)
	for i := range fetches {
		fetches[i] = startGet(h, names[i%2], d.URIs[i/2%2], "--trust", key+".pub")
	}
	d.Signal(syscall.SIGCONT)
	for _, p := range fetches {
		p.Succeed()
		h.Same(p.Stdout(), file)
	}
}
