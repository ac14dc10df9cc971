package main

import (
	"archive/tar"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/flic-icn/flic/integration/internal/rig"
)

// A workload is a whole command on which builds are compared.
type workload struct {
	name, about string
	wires       []wire
	prepare     preparer
}

// A preparer does what comes before the clock starts, and returns what is to be timed.
type preparer func(*lab, inputs, wire) (contender, error)

func workloads() []workload {
	both, onlyNDN := wires(), []wire{ndn}
	return []workload{
		{"udp", "fetch random bytes over UDP", both, fetching(inputs.noise, anyUDP)},
		{"tcp", "the same over TCP", both, fetching(inputs.noise, "tcp://127.0.0.1:0")},
		{"quic", "the same over QUIC", both, fetching(inputs.noise, anyQUIC)},
		{"nfd", "the same through NFD's Unix socket, on NDN only", onlyNDN, fetchingThrough(rig.NFD)},
		{"ndnd", "the same through ndnd's, on NDN only", onlyNDN, fetchingThrough(rig.Ndnd)},
		{"compressed", "fetch a compressed file over UDP", both, fetching(inputs.tar, anyUDP, "--compress")},
		{"snapshot", "fetch a first copy of a folder over UDP", both, fetchingSnapshot},
		{"publish", "publish random bytes into a new store", both, publishing(inputs.noise)},
		{"publish-compressed", "the same for a compressed file", both, publishing(inputs.tar, "--compress")},
		{"publish-snapshot", "the same for a folder", both, publishingSnapshot},
	}
}

// A job is a workload on one wire.
type job struct {
	workload
	wire wire
}

func (j job) String() string { return j.name + "-" + strings.ToLower(string(j.wire)) }

func chooseJobs(names []string) (chosen []job, err error) {
	var all []job
	for _, w := range workloads() {
		for _, wire := range w.wires {
			all = append(all, job{w, wire})
		}
	}
	for _, name := range names {
		named := slices.DeleteFunc(slices.Clone(all), func(j job) bool { return j.name != name && j.String() != name })
		if len(named) == 0 {
			return nil, fmt.Errorf("there is no row %q; -h lists them", name)
		}
		chosen = append(chosen, named...)
	}
	return chosen, nil
}

func fetching(input func(inputs) (file, error), listen string, publishFlags ...string) preparer {
	return func(l *lab, in inputs, w wire) (contender, error) {
		f, err := input(in)
		if err != nil {
			return contender{}, err
		}
		if _, err := l.measure(l.publisher("publish", l.store(), w.name("file"), f, publishFlags...)); err != nil {
			return contender{}, err
		}
		s, err := l.serve(l.store(), "--listen", listen)
		if err != nil {
			return contender{}, err
		}
		return l.getter("fetch", w.name("file"), f, s, s.uris[0]), nil
	}
}

// fetchingThrough puts server and client on a forwarder without a cache, in a network
// namespace of its own.
func fetchingThrough(kind rig.Kind) preparer {
	return func(l *lab, in inputs, w wire) (c contender, err error) {
		f, err := in.noise()
		if err != nil {
			return c, err
		}
		if _, err := l.measure(l.publisher("publish", l.store(), w.name("file"), f)); err != nil {
			return c, err
		}
		l.table = new(table)
		err = l.onRig(func(tb testing.TB) error {
			forwarder := rig.NewNamespace(tb).Forwarder(kind, rig.ForwarderOptions{Capacity: -1})
			l.enter, _ = entering(forwarder.Client())
			s, err := l.serve(l.store(), "--forwarder", forwarder.Unix)
			if err != nil {
				return err
			}
			forwarder.AwaitRoute("/bench/file")
			c = l.getter("fetch", w.name("file"), f, s, forwarder.Unix)
			return nil
		})
		if l.table.Skipped != "" {
			return c, errors.New(l.table.Skipped)
		}
		return c, err
	}
}

func publishing(input func(inputs) (file, error), flags ...string) preparer {
	return func(l *lab, in inputs, w wire) (contender, error) {
		f, err := input(in)
		c := l.publisher("publish", l.store(), w.name("file"), f, flags...)
		c.tasks[0].output = l.store()
		return c, err
	}
}

func fetchingSnapshot(l *lab, in inputs, w wire) (contender, error) {
	t, err := in.treeFor(l)
	if err != nil {
		return contender{}, err
	}
	s, err := t.serve(l, w)
	if err != nil {
		return contender{}, err
	}
	return t.copier(l, "fetch", "", s, t.get(l, w, s)), nil
}

func publishingSnapshot(l *lab, in inputs, w wire) (contender, error) {
	t, err := in.treeFor(l)
	return t.publisher(l, w), err
}

// The inputs are shared by all builds. Each is made when it is first needed.
type inputs struct {
	makeNoise, makeTar func() (file, error)
	makeTree           func() (tree, error)
}

// newInputs keeps the inputs in l. An empty folder stands for Go's src/cmd.
func newInputs(l *lab, size int64, folder string) (in inputs) {
	in.makeNoise = sync.OnceValues(func() (file, error) { return l.create(noise(size)) })
	in.makeTree = sync.OnceValues(func() (tree, error) {
		if folder == "" {
			src, err := l.goSource("")
			if err != nil {
				return tree{}, err
			}
			folder = filepath.Join(src, "cmd")
		}
		return fillTree(l.work, func(path string) error { return os.CopyFS(path, os.DirFS(folder)) })
	})
	in.makeTar = sync.OnceValues(func() (file, error) {
		t, err := in.makeTree()
		if err != nil {
			return file{}, err
		}
		f, err := os.Create(l.path("tree.tar"))
		if err != nil {
			return file{}, err
		}
		w := tar.NewWriter(f)
		if err := errors.Join(w.AddFS(os.DirFS(t.path)), w.Close(), f.Close()); err != nil {
			return file{}, err
		}
		return describe(f.Name())
	})
	return in
}

func (in inputs) noise() (file, error) { return in.makeNoise() }
func (in inputs) tar() (file, error)   { return in.makeTar() }

// treeFor returns the folder, with its store and its copy in l.
func (in inputs) treeFor(l *lab) (tree, error) {
	t, err := in.makeTree()
	t.memory = l.work
	return t, err
}
