package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

const (
	anyUDP  = "udp://127.0.0.1:0"
	anyQUIC = "quic://127.0.0.1:0"
)

// A wire is spelled as the tables have it.
type wire string

const (
	ndn  wire = "NDN"
	ccnx wire = "CCNx"
)

func wires() []wire { return []wire{ndn, ccnx} }

func (w wire) name(last string) string { return strings.ToLower(string(w)) + ":/bench/" + last }

// label says that some work is done on w.
func (w wire) label(work string) string { return work + ", " + string(w) }

// wireOf returns the wire that a label names, or else NDN.
func wireOf(label string) wire {
	if strings.Contains(label, ccnx.label("")) {
		return ccnx
	}
	return ndn
}

// A summary is what flicd and flicget print with --json.
type summary struct {
	StoredBytes     float64 `json:"stored_bytes"`
	PacketsReceived float64 `json:"packets_received"`
	BytesReceived   float64 `json:"bytes_received"`
	Retransmissions float64 `json:"retransmissions"`
}

func summarize(stdout []byte) (s summary, err error) {
	err = json.Unmarshal(stdout, &s)
	return s, err
}

func (l *lab) flicd(args ...string) command { return cmd(filepath.Join(l.bin, "flicd")).with(args...) }

// flicget fetches name from via, and prints a summary.
func (l *lab) flicget(name, via string) command {
	return cmd(filepath.Join(l.bin, "flicget"), name, "--via", via, "--trust", l.key+".pub", "--json")
}

// mirror copies name from via to a second store, and prints a summary.
func (l *lab) mirror(name, via string) command {
	return l.flicd("mirror", name, "--store", l.path("mirror"), "--via", via, "--trust", l.key+".pub", "--json")
}

// publisher publishes f.
func (l *lab) publisher(label, store, name string, f file, flags ...string) contender {
	c := l.flicd("publish", name, f.path, "--store", store, "--key", l.key, "--json").with(flags...)
	return contender{name: label, bytes: f.size, tasks: []task{{steps: []command{c}, check: f.namedIn}}}
}

// publish publishes f on both wires, as w.name(last).
func (l *lab) publish(store, last string, f file, flags ...string) error {
	for _, w := range wires() {
		if _, err := l.measure(l.publisher("publish", store, w.name(last), f, flags...)); err != nil {
			return err
		}
	}
	return nil
}

// published makes a file of noise, and publishes it in the lab's store.
func (l *lab) published(last string, size int64, flags ...string) (file, error) {
	f, err := l.create(noise(size))
	if err != nil {
		return f, err
	}
	return f, l.publish(l.store(), last, f, flags...)
}

func (l *lab) store() string { return l.path("store") }

// serve starts flicd serve.
func (l *lab) serve(store string, flags ...string) (*server, error) {
	dir, err := l.tempDir(l.work)
	if err != nil {
		return nil, err
	}
	ready := filepath.Join(dir, "ready")
	c := l.flicd("serve", "--store", store, "--ready-file", ready).with(flags...)
	var pprof string
	if l.profiles != "" {
		address, err := freeAddress()
		if err != nil {
			return nil, err
		}
		c, pprof = c.with("--metrics", address, "--pprof"), "http://"+address+"/debug/pprof/profile"
	}
	s, err := l.daemon(c, func(*process) bool { return exists(ready) })
	if err != nil {
		return nil, err
	}
	uris, err := os.ReadFile(ready)
	s.uris, s.pprof = strings.Fields(string(uris)), pprof
	return s, err
}

// servedOnBothWires serves the lab's store over UDP, and calls f for each wire.
func (l *lab) servedOnBothWires(f func(*lab, wire, *server) error) error {
	s, err := l.serve(l.store(), "--listen", anyUDP)
	if err != nil {
		return err
	}
	return l.onBothWires(func(l *lab, w wire) error { return f(l, w, s) })
}

// getter fetches name, which is f, from s at via.
func (l *lab) getter(label, name string, f file, s *server, via string, flags ...string) contender {
	return l.getters(1, label, name, f, s, via, flags...)
}

// getters is n such fetches at once.
func (l *lab) getters(n int, label, name string, f file, s *server, via string, flags ...string) contender {
	c := contender{name: label, bytes: int64(n) * f.size, servers: []*server{s}}
	for i := range n {
		output := l.path(fmt.Sprint("output", i))
		get := l.flicget(name, via).with("-o", output)
		c.tasks = append(c.tasks, download(label, f, output, nil, get.with(flags...).on(l.far)).tasks...)
	}
	return c
}
