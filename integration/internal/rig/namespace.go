package rig

import (
	"os"
	"strconv"
	"strings"
	"testing"
)

// NewNamespace returns a Host with a network of its own, which has only
// loopback. Every port there is free, and the test itself can reach the host's
// programs only by Unix sockets. It skips the test if no namespace can be made.
func NewNamespace(tb testing.TB) *Host {
	tb.Helper()
	Need(tb, "unshare", "nsenter", "ip")
	h := NewHost(tb)
	create, enter := []string{"--net"}, []string{"nsenter", "--net"}
	if os.Geteuid() != 0 {
		create = append(create, "--map-root-user")
		enter = append(enter, "--user", "--preserve-credentials")
	}
	// The namespace lasts as long as this process.
	holder := h.Start("unshare", append(create, "sh", "-c", "ip link set lo up && echo up >&2 && exec sleep infinity")...)
	h.Await("a network namespace", func() bool { return holder.Exited() || holder.Log() == "up\n" })
	if holder.Exited() {
		tb.Skipf("cannot make a network namespace: %s", strings.TrimSpace(holder.Log()))
	}
	inside := *h
	inside.enter = append(enter, "--target", strconv.Itoa(holder.Pid()), "--")
	return &inside
}
