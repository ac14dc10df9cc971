package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

const module = "github.com/flic-icn/flic"

// A lab is where measurements are made. It owns a folder and the servers that
// were started in it, and close does away with them all.
type lab struct {
	options
	ctx   context.Context
	work  string
	key   string // signs; its public half is key+".pub"
	table *table
	// Commands run in env. Enter, if set, goes before their arguments, to run them in
	// a network namespace.
	env, enter []string
	// launch, if set, starts them in place of their Start method.
	launch func(*exec.Cmd) error
	// Servers listen on address. Clients run under far, if that is set.
	address string
	far     []string
	undo    []func()
}

// newLab makes the outermost lab, with the binaries and the key.
func newLab(ctx context.Context, o options) (l *lab, err error) {
	if o.dir, err = filepath.Abs(o.dir); err != nil {
		return nil, err
	}
	if err := os.MkdirAll(o.dir, 0o755); err != nil {
		return nil, err
	}
	l = &lab{options: o, ctx: ctx, key: filepath.Join(o.dir, "key"), address: "127.0.0.1"}
	if l.work, err = l.tempDir(o.dir); err != nil {
		return nil, err
	}
	// The user's settings have no say, and the user's folders are left alone.
	l.env = append(os.Environ(), "FLIC_CONFIG=", "XDG_DATA_HOME="+l.path("data"), "XDG_STATE_HOME="+l.path("state"))
	if l.bin == "" {
		l.bin = l.work
		err = l.build("cmd/flicd", "cmd/flicget")
	} else {
		l.bin, err = filepath.Abs(l.bin)
	}
	if err == nil && !exists(l.key) {
		_, err = l.output(l.flicd("keygen", l.key))
	}
	if err != nil {
		l.close()
		return nil, err
	}
	return l, nil
}

// within runs f in a lab of its own, which adds to the same table.
func (l *lab) within(f func(*lab) error) (err error) {
	inner := *l
	inner.undo = nil
	defer inner.close()
	if inner.work, err = inner.tempDir(l.work); err != nil {
		return err
	}
	return f(&inner)
}

// onBothWires calls f for each wire, in a lab of its own.
func (l *lab) onBothWires(f func(*lab, wire) error) error {
	for _, w := range wires() {
		if err := l.within(func(l *lab) error { return f(l, w) }); err != nil {
			return fmt.Errorf("%s: %w", w, err)
		}
	}
	return nil
}

func (l *lab) later(f func()) { l.undo = append(l.undo, f) }

func (l *lab) close() {
	for _, f := range slices.Backward(l.undo) {
		f()
	}
}

func (l *lab) path(name string) string { return filepath.Join(l.work, name) }

// tempDir makes a folder in parent that lasts as long as the lab.
func (l *lab) tempDir(parent string) (string, error) {
	dir, err := os.MkdirTemp(parent, "bench")
	if err == nil {
		l.later(func() { _ = os.RemoveAll(dir) })
	}
	return dir, err
}

// build compiles commands of this module into the lab's folder.
func (l *lab) build(commands ...string) error {
	c := cmd("go", "build", "-o", l.work)
	for _, name := range commands {
		c = c.with(module + "/" + name)
	}
	_, err := l.output(c)
	return err
}

// tool returns the path of a program, or "". Debian keeps nginx off an ordinary
// user's PATH.
func tool(name string) string {
	for _, candidate := range []string{name, "/usr/sbin/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	return ""
}

// missing says what to install to get the tools, or "" if they are all there.
func missing(tools []string) string {
	sources := map[string]string{
		"nginx": "Debian's nginx-light", "curl": "Debian's curl", "openssl": "Debian's openssl", "rsync": "Debian's rsync",
		"nfd": "named-data/NFD", "ndnget": "named-data/ndn-tools", "ndnserve": "named-data/ndn-tools", "ndnd": "named-data/ndnd",
		"go": "the Go toolchain", "zstd": "Debian's zstd", "fusermount3": "Debian's fuse3", "tar": "Debian's tar", "diff": "Debian's diffutils",
		"tc": "Debian's iproute2", "grep": "Debian's grep", "find": "Debian's findutils", "git": "Debian's git",
	}
	var wants []string
	for _, name := range tools {
		if tool(name) == "" {
			wants = append(wants, fmt.Sprintf("%s is not on the PATH: install %s.", name, sources[name]))
		}
	}
	return strings.Join(wants, " ")
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}
