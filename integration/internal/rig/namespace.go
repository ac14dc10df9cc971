package rig

import (
	"fmt"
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
	unprivileged := os.Geteuid() != 0
	h, _ := NewHost(tb).unshare(unprivileged, unprivileged)
	return h
}

// The addresses of the hosts that NewPair returns.
const NearAddress, FarAddress = "10.9.0.1", "10.9.0.2"

// NewPair returns two hosts like those of NewNamespace, which share a folder and
// are joined by a veth. Their programs have no privilege outside them.
func NewPair(tb testing.TB) (near, far *Host) {
	tb.Helper()
	near, _ = NewHost(tb).unshare(true, true)
	far, pid := near.unshare(false, true)
	near.configure("ip link add near type veth peer name far netns " + pid + "; ip address add " + NearAddress + "/24 dev near; ip link set near up")
	far.configure("ip address add " + FarAddress + "/24 dev far; ip link set far up")
	return near, far
}

// LANAddress returns the address of one of the hosts that NewLAN returns.
func LANAddress(i int) string { return fmt.Sprint("10.9.1.", i+1) }

// NewLAN returns n hosts like those of NewNamespace, which are joined by a bridge. Each has a
// folder of its own.
func NewLAN(tb testing.TB, n int) (hosts []*Host) {
	tb.Helper()
	hub, _ := NewHost(tb).unshare(true, true)
	hub.configure("ip link add hub type bridge; ip link set hub up")
	for i := range n {
		h := NewHost(tb)
		h.enter = hub.enter
		h, pid := h.unshare(false, true)
		hub.configure(fmt.Sprintf("ip link add port%d type veth peer name lan netns %s; ip link set port%[1]d master hub up", i, pid))
		h.configure("ip address add " + LANAddress(i) + "/24 dev lan; ip link set lan up")
		hosts = append(hosts, h)
	}
	return hosts
}

// configure runs a script that sets up links, and skips the test if the kernel lacks them.
func (h *Host) configure(script string) {
	h.tb.Helper()
	if out, err := h.Command("sh", "-ec", script).CombinedOutput(); err != nil {
		h.tb.Skipf("cannot make a link: %v: %s", err, out)
	}
}

// unshare returns h with a new network, and the id of a process in it. The
// network may come with a new user namespace, or lie in one that h has.
func (h *Host) unshare(newUser, inUser bool) (_ *Host, pid string) {
	tb := h.tb
	tb.Helper()
	Need(tb, "unshare", "nsenter", "ip")
	create, enter := []string{"--net"}, []string{"nsenter", "--net"}
	if newUser {
		create = append(create, "--map-root-user")
	}
	if inUser {
		enter = append(enter, "--user", "--preserve-credentials")
	}
	// The namespace lasts as long as this process.
	holder := h.Start("unshare", append(create, "sh", "-c", "ip link set lo up && echo up >&2 && exec sleep infinity")...)
	h.Await("a network namespace", func() bool { return holder.Exited() || holder.Log() == "up\n" })
	if holder.Exited() {
		tb.Skipf("cannot make a network namespace: %s", strings.TrimSpace(holder.Log()))
	}
	inside, pid := *h, strconv.Itoa(holder.Pid())
	inside.enter = append(enter, "--target", pid, "--")
	return &inside, pid
}
