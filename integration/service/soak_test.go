//go:build linux

package service

import (
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/url"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/integration/internal/rig"
)

var soakTime = flag.Duration("soak", 5*time.Second, "how long to soak the daemon")

// usage is what a daemon holds.
type usage struct{ Goroutines, Descriptors, Heap, Resident int64 }

// within allows for the files of a deeper index, and for buffers that grow to a limit.
func (u usage) within(base usage) bool {
	return u.Goroutines <= base.Goroutines+2 && u.Descriptors <= base.Descriptors+4 &&
		u.Heap <= base.Heap+4<<20 && u.Resident <= base.Resident+64<<20
}

type soak struct {
	*rig.Host
	t       *testing.T
	rand    *rand.Rand
	daemon  *rig.Daemon
	monitor monitor
	key     string
	rounds  int
}

func TestSoak(t *testing.T) {
	h := rig.NewHost(t)
	d := h.Serve("store", "--metrics", "127.0.0.1:0", "--pprof",
		"--listen", anyUDP, "--listen", anyTCP, "--listen", "unix://"+h.Path("socket"),
		"--listen", "quic://127.0.0.1:0", "--listen", "https://127.0.0.1:0/ndn")
	s := &soak{Host: h, t: t, rand: newRand(), daemon: d, monitor: monitorOf(t, d), key: h.Keygen("ecdsa-p384")}

	s.fillCache()
	const stages = 5
	var base usage
	for stage := range stages {
		for end, first := time.Now().Add(*soakTime/stages), true; first || time.Now().Before(end); first = false {
			s.round()
		}
		h.Await("the connections to end", func() bool { return s.monitor.value("flicd_faces") == 0 })
		now := s.usage()
		if stage == 0 {
			base = now
		}
		// Connections take a moment to let go of what they held.
		for deadline := time.Now().Add(rig.Patience / 4); !now.within(base); now = s.usage() {
			if time.Now().After(deadline) {
				t.Fatalf("after %d rounds the daemon has grown from %+v to %+v", s.rounds, base, now)
			}
		}
		t.Logf("after %d rounds: %+v", s.rounds, now)
	}

	for _, name := range []string{"flicd_hits_total", "flicd_misses_total", `flicd_drops_total{reason="malformed"}`, `flicd_reloads_total{result="done"}`} {
		n := s.monitor.value(name)
		if t.Log(name, n); n == 0 {
			t.Errorf("%s is 0", name)
		}
	}
	if n := s.monitor.value("flicd_store_errors_total"); n != 0 {
		t.Errorf("%d Interests met an error in the store:\n%s", n, d.Log())
	}
	s.monitor.get("/readyz")
	if r := d.Stop(); r.Code != 0 {
		t.Errorf("flicd exited %d: %s", r.Code, r.Stderr)
	}
}

// fillCache reads scattered packets. The daemon's cache of blocks is bounded,
// but would otherwise fill slowly, as a leak does.
func (s *soak) fillCache() {
	const reads, stride, payload = 600, 5, 7000
	p := s.Publish("store", "/scattered", s.Random(reads*stride*8000), "--key", s.key)
	var interests []byte
	for i := range reads {
		w, name, err := icn.ParseName(fmt.Sprint(strings.Replace(p.RootName, "/32=flic", "", 1), "/seg=", i*stride))
		check(s.t, err)
		interests = w.AppendInterest(interests, &icn.Interest{Name: name})
	}
	conn, err := net.Dial("unix", s.Path("socket"))
	check(s.t, err)
	defer func() { check(s.t, conn.Close()) }()
	check(s.t, conn.SetDeadline(time.Now().Add(rig.Patience)))
	_, err = conn.Write(interests)
	check(s.t, err)
	_, err = io.CopyN(io.Discard, conn, reads*payload)
	check(s.t, err)
	s.Must("flicd", "rm", p.Name, "--store", "store")
}

func (s *soak) usage() usage {
	for range 2 { // a pool's contents outlast one collection
		s.monitor.get("/debug/pprof/heap?gc=1")
	}
	m := s.monitor
	return usage{m.value("go_goroutines"), m.value("process_open_fds"), m.value("go_memstats_heap_alloc_bytes"), m.value("process_resident_memory_bytes")}
}

// round publishes a version, and fetches it over every face amid garbage, a
// reload and the collection of the version before.
func (s *soak) round() {
	s.rounds++
	name := []string{"ndn:/soak", "ccnx:/soak"}[s.rounds%2]
	file := s.Random(1 << 20)
	defer func() { check(s.t, os.Remove(file)) }()
	data := s.Read(file)
	// WebTransport carries no larger CCNx packet at first.
	s.Publish("store", name, file, "--key", s.key, "--packet-size", []string{"8000", "1000"}[s.rounds%2])
	var fetches []*rig.Process
	for _, via := range s.daemon.URIs {
		fetches = append(fetches, startGet(s.Host, name, via, "--trust", s.key+".pub"))
	}
	collect := s.Start("flicd", "gc", "--store", "store", "--keep-last", "1")
	s.daemon.Signal(syscall.SIGHUP)
	for _, uri := range s.daemon.URIs {
		s.pester(uri)
	}
	collect.Succeed()
	for _, p := range fetches {
		if p.Succeed() != string(data) {
			s.t.Fatalf("%s: not the file that was published", p)
		}
		check(s.t, os.Remove(p.Stdout()))
	}
}

// pester makes short connections to a listener, and sends garbage on them.
func (s *soak) pester(uri string) {
	u, err := url.Parse(uri)
	check(s.t, err)
	network, address := "udp", u.Host
	if u.Scheme == "tcp" || u.Scheme == "unix" {
		network, address = u.Scheme, u.Host+u.Path
	}
	for range 20 {
		conn, err := net.Dial(network, address)
		check(s.t, err)
		for range 10 {
			_, _ = conn.Write(s.garbage()) // the daemon may have hung up
		}
		check(s.t, conn.Close())
	}
}

func (s *soak) garbage() []byte {
	noise := make([]byte, 8+s.rand.IntN(1200))
	for i := range noise {
		noise[i] = byte(s.rand.Uint32())
	}
	tlv := func(typ byte, values ...[]byte) []byte {
		value := slices.Concat(values...)
		return append([]byte{typ, byte(len(value))}, value...)
	}
	// An NDN Interest for a name that was never asked for.
	interest := tlv(5, tlv(7, tlv(8, fmt.Appendf(nil, "%x", noise[:8]))), tlv(10, noise[:4]))
	switch s.rand.IntN(6) {
	case 0:
		return noise
	case 1: // noise that begins as a frame does
		noise[0] = []byte{1, 5, 6, 100}[s.rand.IntN(4)]
		return noise
	case 2: // the first of two fragments
		return tlv(100, tlv(81, noise[:8]), tlv(82, []byte{0}), tlv(83, []byte{2}), tlv(80, interest))
	case 3:
		interest[s.rand.IntN(len(interest))] ^= 1 << s.rand.IntN(8)
	}
	return interest
}
