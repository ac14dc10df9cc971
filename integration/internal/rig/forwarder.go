package rig

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
)

// A Kind is an implementation of an NDN forwarder.
type Kind string

// NFD and Ndnd run only in a namespace. NDNts runs anywhere, and has neither a
// cache nor a UDP listener.
const (
	NFD   Kind = "NFD"
	Ndnd  Kind = "ndnd"
	NDNts Kind = "NDNts"
)

// ForwarderOptions change a forwarder's defaults. The zero value works.
type ForwarderOptions struct {
	// Capacity is the packets that the cache holds: the forwarder's own default
	// if zero, and none if negative.
	Capacity int
	// NoLocalhop leaves /localhop commands off, as they are by default.
	NoLocalhop bool
	// Anchor is a certificate file. NFD then takes only those /localhop
	// commands that lead to it.
	Anchor string
	// TLS is a PEM file with a certificate and its key. It turns on ndnd's
	// WebTransport face.
	TLS string
	// Router, if set, has ndnd run its routing as the node of that name, and NFD pass
	// routes on to NLSR. Neighbor is then the UDP face of another ndnd, if any.
	Router, Neighbor string
}

// A Forwarder is a running NDN forwarder.
type Forwarder struct {
	*Process
	// Unix, TCP, UDP and WebTransport are its face URIs, where it has them.
	Unix, TCP, UDP, WebTransport string

	kind   Kind
	host   *Host
	socket string
	config string
	routes bool // it is an ndnd that runs its routing
}

// Forwarder starts a forwarder and waits until it takes commands. It skips the
// test if that kind is not installed.
func (h *Host) Forwarder(kind Kind, o ForwarderOptions) *Forwarder {
	h.tb.Helper()
	if kind != NDNts && h.enter == nil {
		h.tb.Fatalf("%s listens on every interface: run it in a namespace", kind)
	}
	socket := h.Fresh("sock")
	f := &Forwarder{kind: kind, host: h, socket: socket, routes: o.Router != "", Unix: "unix://" + socket, TCP: "tcp://127.0.0.1:0"}
	if kind != NDNts {
		port, h3Port := h.Port(), h.Port()
		f.TCP, f.UDP = fmt.Sprint("tcp://127.0.0.1:", port), fmt.Sprint("udp://127.0.0.1:", port)
		config := nfdConfig(socket, port, o)
		if kind == Ndnd {
			config = ndndConfig(socket, port, h3Port, o)
			f.WebTransport = fmt.Sprintf("https://127.0.0.1:%d/ndn", h3Port)
		}
		f.config = h.Write(h.Fresh("config"), []byte(config))
	}
	f.Start()
	return f
}

// Port returns a port that is free in a namespace.
func (h *Host) Port() int { return 7000 + int(h.serial.Add(1)) }

// Start starts a forwarder that has ended, at the same addresses.
func (f *Forwarder) Start() {
	h := f.host
	h.tb.Helper()
	_ = os.Remove(f.socket) // left by a kill
	switch f.kind {
	case NFD:
		Need(h.tb, "nfd", "nfdc")
		f.Process = h.Start("nfd", "--config", f.config)
		f.AwaitLog("Start monitoring face create/destroy events")
		f.AwaitRoute("/localhost/nfd/rib")
	case Ndnd:
		Need(h.tb, "ndnd")
		args := []string{"fw", "run", f.config}
		if f.routes {
			args = []string{"daemon", f.config}
		}
		f.Process = f.Client().Start("ndnd", args...)
		f.Await("its socket", f.accepts)
		f.Await("its status", func() bool { return f.Client().Run("ndnd", "fw", "status").Code == 0 })
	case NDNts:
		f.Process = h.Start("node", Script(h.tb, "forwarder.js"), f.socket, f.TCP[strings.LastIndex(f.TCP, ":")+1:])
		f.AwaitLog("\n")
		f.TCP = regexp.MustCompile(`tcp://\S+`).FindString(f.Log())
		if f.TCP == "" {
			h.tb.Fatalf("%s: %s", f, f.Log())
		}
	}
}

func (f *Forwarder) accepts() bool {
	c, err := net.Dial("unix", f.socket)
	if err == nil {
		_ = c.Close()
	}
	return err == nil
}

// Client returns the host with this as its programs' local forwarder.
func (f *Forwarder) Client() *Host { return f.host.With("NDN_CLIENT_TRANSPORT=" + f.Unix) }

// Route sends Interests under prefix to another forwarder's TCP or UDP face.
func (f *Forwarder) Route(prefix, uri string) {
	h := f.Client()
	h.tb.Helper()
	uri = strings.Replace(uri, "://", "4://", 1)
	switch f.kind {
	case NFD:
		h.Must("nfdc", "face", "create", "remote", uri, "persistency", "permanent")
		h.Must("nfdc", "route", "add", "prefix", prefix, "nexthop", uri)
	case Ndnd:
		h.Must("ndnd", "fw", "route-add", "prefix="+prefix, "persistency=permanent", "face="+uri)
	case NDNts:
		h.tb.Fatal("the NDNts forwarder has no static routes")
	}
}

// HasRoute reports whether exactly this prefix, written without a scheme, is in the FIB.
func (f *Forwarder) HasRoute(prefix string) bool {
	h := f.Client()
	h.tb.Helper()
	switch f.kind {
	case NFD:
		return slices.Contains(strings.Fields(h.Must("nfdc", "fib", "list")), prefix)
	case Ndnd:
		return slices.Contains(strings.Fields(h.Must("ndnd", "fw", "fib-list")), prefix)
	default:
		log := f.Log()
		return strings.Count(log, "added "+prefix+"\n") > strings.Count(log, "removed "+prefix+"\n")
	}
}

// AwaitRoute waits until each prefix is in the FIB.
func (f *Forwarder) AwaitRoute(prefixes ...string) {
	f.host.tb.Helper()
	for _, prefix := range prefixes {
		f.Await("a route to "+prefix, func() bool { return f.HasRoute(prefix) })
	}
}

// DataSent returns how many Data packets the forwarder has sent since it started.
func (f *Forwarder) DataSent() int {
	h := f.Client()
	h.tb.Helper()
	var status string
	switch f.kind {
	case NFD:
		status = h.Must("nfdc", "status", "show")
	case Ndnd:
		status = h.Must("ndnd", "fw", "status")
	case NDNts:
		before := len(f.Log())
		f.Signal(syscall.SIGHUP)
		f.Await("its counter", func() bool {
			status = f.Log()[before:]
			return strings.Contains(status, "nOutData=")
		})
	}
	_, rest, _ := strings.Cut(status, "nOutData=")
	var n int
	if _, err := fmt.Sscan(rest, &n); err != nil {
		h.tb.Fatalf("no nOutData in %q", status)
	}
	return n
}

// Script returns the path of a script in integration/ndnts, for node. It skips
// the test if NDNts is not installed.
func Script(tb testing.TB, name string) string {
	tb.Helper()
	Need(tb, "node")
	dir := filepath.Join(Root(tb), "integration", "ndnts")
	if !exists(filepath.Join(dir, "node_modules", "@ndn")) {
		tb.Skip("NDNts is not installed: run npm ci in integration/ndnts")
	}
	return filepath.Join(dir, name)
}
