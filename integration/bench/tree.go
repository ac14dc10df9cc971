package main

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
)

// A tree is a folder to publish, with the folder in memory that takes its copies
// and its stores.
type tree struct {
	path, memory string
	// size is the sum of its files' sizes.
	size int64
}

func (l *lab) newTree(fill func(path string) error) (tree, error) {
	memory, err := l.tempDir(memoryDir)
	if err != nil {
		return tree{}, err
	}
	l.env = append(slices.Clip(l.env), "XDG_STATE_HOME="+filepath.Join(memory, "state"))
	return fillTree(memory, fill)
}

// fillTree has fill make a tree in the folder memory.
func fillTree(memory string, fill func(path string) error) (t tree, err error) {
	t = tree{path: filepath.Join(memory, "tree"), memory: memory}
	if err := fill(t.path); err != nil {
		return t, err
	}
	err = filepath.Walk(t.path, func(_ string, info os.FileInfo, err error) error {
		if err == nil && info.Mode().IsRegular() {
			t.size += info.Size()
		}
		return err
	})
	return t, err
}

// goTree returns a copy of Go's src.
func (l *lab) goTree() (tree, error) {
	src, err := l.goSource("")
	if err != nil {
		return tree{}, err
	}
	return l.newTree(func(path string) error { return os.CopyFS(path, os.DirFS(src)) })
}

func (t tree) store() string  { return filepath.Join(t.memory, "store") }
func (t tree) output() string { return filepath.Join(t.memory, "copy") }

// copier is a contender whose command makes a copy of a path in t.
func (t tree) copier(l *lab, name, path string, s *server, c command) contender {
	check := func([]byte) error { return l.diff(filepath.Join(t.path, path), t.output()) }
	return contender{name: name, bytes: t.size, servers: []*server{s}, tasks: []task{{[]command{c}, t.output(), check}}}
}

// everything has a folder published with its secrets, such as the test keys of Go's
// src. Unlike --allow-secrets, every build that may be compared knows this flag.
const everything = "--exclude=!*"

func (t tree) publish(l *lab, w wire) command {
	return l.flicd("publish", w.name("tree"), t.path, "--snapshot", everything, "--store", t.store(), "--key", l.key, "--json")
}

// publisher publishes t into a new store. What it makes is checked when it is fetched.
func (t tree) publisher(l *lab, w wire) contender {
	check := func(stdout []byte) error {
		_, err := summarize(stdout)
		return err
	}
	return contender{name: w.label("Publish"), bytes: t.size, tasks: []task{{[]command{t.publish(l, w)}, t.store(), check}}}
}

func (t tree) get(l *lab, w wire, s *server) command {
	return l.flicget(w.name("tree"), s.uris[0]).with("-o", t.output())
}

func (t tree) edit(path string) command {
	return cmd("sh", "-c", `echo edited >>"$0"`, filepath.Join(t.path, path))
}

// serve publishes t on some wires, and serves it.
func (t tree) serve(l *lab, wires ...wire) (*server, error) {
	for _, w := range wires {
		if _, err := l.output(t.publish(l, w)); err != nil {
			return nil, err
		}
	}
	return l.serve(t.store(), "--listen", anyUDP)
}

// millionFiles puts all the files in one folder, which is the worst case, since
// a folder's names must be sorted. Every hundredth holds its number.
func (l *lab) millionFiles() (t tree, count int, err error) {
	count = int(1_000_000 * l.size / fullSize)
	t, err = l.newTree(func(path string) error {
		err := os.Mkdir(path, 0o755)
		for i := 0; i < count && err == nil; i++ {
			var contents []byte
			if i%100 == 0 { // a file in memory takes a whole page
				contents = fmt.Appendln(nil, i)
			}
			err = os.WriteFile(filepath.Join(path, fmt.Sprintf("measurement-%07d.json", i)), contents, 0o644)
		}
		return err
	})
	return t, count, err
}
