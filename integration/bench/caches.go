package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/flic-icn/flic/integration/internal/rig"
)

// cachesSuite counts what an origin sends through a forwarder, so it runs once.
func cachesSuite(l *lab) error {
	for _, p := range []struct {
		kind rig.Kind
		tool string
	}{{rig.Ndnd, "ndnd"}, {rig.NFD, "nfd"}} {
		wants := missing([]string{p.tool})
		if wants != "" {
			l.table.skip(wants)
			continue
		}
		err := errors.Join(
			l.within(func(l *lab) error { return tenReaders(l, p.kind, "in turn", 1) }),
			l.within(func(l *lab) error { return tenReaders(l, p.kind, "at once", 10) }),
			l.within(func(l *lab) error { return nextVersion(l, p.kind) }))
		if err != nil {
			return err
		}
	}
	return nil
}

// tenReaders has a folder of 4 MB fetched ten times, by so many readers at a time.
func tenReaders(l *lab, kind rig.Kind, how string, atOnce int) error {
	t, err := l.newTree(fillWithNoise)
	if err != nil {
		return err
	}
	return behindCache(l, t, kind, rig.ForwarderOptions{}, func(o *cachedOrigin) error {
		for range 10 / atOnce {
			if err := o.read(atOnce); err != nil {
				return err
			}
		}
		sent, err := o.sent()
		l.add(row{Work: fmt.Sprintf("Ten readers %s, through %s", how, kind), Unit: "× a copy", Ours: figureOf(sent / o.copySize), Target: target{Max: 1.2}})
		return err
	})
}

func fillWithNoise(path string) error {
	const files, size = 40, 100_000
	data, err := io.ReadAll(noise(files * size))
	err = errors.Join(err, os.Mkdir(path, 0o777))
	for i := 0; i < files && err == nil; i++ {
		err = os.WriteFile(filepath.Join(path, fmt.Sprint(i)), data[i*size:][:size], 0o666)
	}
	return err
}

// nextVersion has a new reader fetch Go's src after ten edits, from a cache that has room for it.
func nextVersion(l *lab, kind rig.Kind) error {
	t, err := l.goTree()
	if err != nil {
		return err
	}
	return behindCache(l, t, kind, rig.ForwarderOptions{Capacity: 65535}, func(o *cachedOrigin) error {
		if err := o.read(1); err != nil {
			return err
		}
		before, err := o.sent()
		if err != nil {
			return err
		}
		for _, path := range []string{
			"bufio/bufio.go", "cmd/go/main.go", "crypto/tls/conn.go", "fmt/print.go", "go/ast/ast.go",
			"net/http/server.go", "os/file.go", "runtime/proc.go", "sync/mutex.go", "time/time.go",
		} {
			if _, err := l.output(t.edit(path)); err != nil {
				return err
			}
		}
		// A cache may give the old root for another second.
		for _, c := range []command{t.publish(l, ndn), cmd("sleep", "1")} {
			if _, err := l.output(c); err != nil {
				return err
			}
		}
		if err := o.read(1); err != nil {
			return err
		}
		after, err := o.sent()
		l.add(row{Work: "A new reader after ten edits, through " + string(kind), Unit: "% of a copy", Ours: figureOf(100 * (after - before) / o.copySize), Target: target{Max: 5}})
		return err
	})
}

// A cachedOrigin serves a tree from behind a forwarder, in a network of its own.
type cachedOrigin struct {
	lab  *lab
	tree tree
	via  string
	// copySize is how many bytes of packets the first version has.
	copySize float64
}

func behindCache(l *lab, t tree, kind rig.Kind, options rig.ForwarderOptions, f func(*cachedOrigin) error) error {
	return l.onRig(func(tb testing.TB) error {
		forwarder := rig.NewNamespace(tb).Forwarder(kind, options)
		l.enter, l.env = entering(forwarder.Client())
		if _, err := l.output(t.publish(l, ndn)); err != nil {
			return err
		}
		if _, err := l.serve(t.store(), "--forwarder", forwarder.Unix, "--metrics", rig.MetricsPort); err != nil {
			return err
		}
		forwarder.AwaitRoute("/bench/tree")

		// One copy is what a reader takes from a second daemon, with no cache between.
		s, err := l.serve(t.store(), "--listen", "tcp://127.0.0.1:0")
		if err != nil {
			return err
		}
		stdout, err := l.output(t.get(l, ndn, s))
		if err != nil {
			return err
		}
		direct, err := summarize(stdout)
		if err := errors.Join(err, os.RemoveAll(t.output())); err != nil {
			return err
		}
		return f(&cachedOrigin{l, t, forwarder.Unix, direct.BytesReceived})
	})
}

// read has n new readers fetch the tree at once, and checks their copies.
func (o *cachedOrigin) read(n int) error {
	l := o.lab
	copies, err := os.MkdirTemp(o.tree.memory, "copies")
	if err != nil {
		return err
	}
	var readers []*process
	for i := range n {
		p, spawnErr := l.spawn(l.flicget(ndn.name("tree"), o.via).with("-o", filepath.Join(copies, fmt.Sprint(i))))
		if spawnErr != nil {
			err = spawnErr
			break
		}
		readers = append(readers, p)
	}
	for i, p := range readers {
		err = errors.Join(err, p.wait(), l.diff(o.tree.path, filepath.Join(copies, fmt.Sprint(i))))
	}
	return errors.Join(err, os.RemoveAll(copies))
}

// sent returns how many bytes the origin has answered with.
func (o *cachedOrigin) sent() (float64, error) {
	metrics, err := o.lab.output(cmd(rig.GetMetrics()...))
	if err != nil {
		return 0, err
	}
	return rig.ServedBytes(string(metrics))
}
