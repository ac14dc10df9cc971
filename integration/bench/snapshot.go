package main

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
)

// Limits on the memory of either side, in MiB.
const (
	snapshotLimit = 96
	millionLimit  = 256
)

// A tree is a folder to publish, with the folder in memory that takes its copies
// and its stores.
type tree struct {
	path, memory string
	// size is the sum of its files' sizes.
	size int64
}

func (l *lab) newTree(fill func(path string) error) (t tree, err error) {
	if t.memory, err = l.tempDir(memoryDir); err != nil {
		return t, err
	}
	l.env = append(slices.Clip(l.env), "XDG_STATE_HOME="+filepath.Join(t.memory, "state"))
	t.path = filepath.Join(t.memory, "tree")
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

func (t tree) publish(l *lab, w wire) command {
	return l.flicd("publish", w.name("tree"), t.path, "--snapshot", "--store", t.store(), "--key", l.key, "--json")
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

func snapshotSuite(l *lab) error {
	t, err := l.goTree()
	if err != nil {
		return err
	}
	l.runs = min(l.runs, 3) // rsync takes seconds

	archive := filepath.Join(t.memory, "tree.tar.zst")
	tar := cmd("sh", "-c", `tar -c -C "$0" . | zstd -3 >"$1"`, t.path, archive)
	check := func([]byte) error {
		_, err := l.output(cmd("zstd", "-t", archive))
		return err
	}
	published, err := l.race(t.publisher(l, ndn), t.publisher(l, ccnx),
		contender{name: "tar and zstd -3", bytes: t.size, tasks: []task{{[]command{tar}, archive, check}}})
	if err != nil {
		return err
	}

	s, err := t.serve(l, wires()...)
	if err != nil {
		return err
	}
	rsync, err := l.rsyncDaemon(t.path)
	if err != nil {
		return err
	}
	copied, err := l.race(t.copier(l, ndn.label("First copy"), "", s, t.get(l, ndn, s)), t.copier(l, ccnx.label("First copy"), "", s, t.get(l, ccnx, s)),
		t.copier(l, "rsync -az", "", rsync, cmd(tool("rsync"), "-az", rsync.uris[0], t.output())))
	if err != nil {
		return err
	}
	var peak float64
	for i := range wires() {
		l.add(rates(copied[i], copied[2], 1.5))
		peak = max(peak, published[i].cost().ClientMiB, copied[i].cost().ClientMiB, copied[i].cost().ServerMiB)
	}
	for i := range wires() {
		l.add(rates(published[i], published[2], 0.334))
	}
	for _, w := range wires() {
		if err := t.countBytes(l, w, s); err != nil {
			return err
		}
	}
	get := t.get(l, ccnx, s)
	for _, c := range []command{get, t.edit("fmt/print.go"), t.publish(l, ccnx), get} {
		got, err := l.peak(c, s)
		if err != nil {
			return err
		}
		peak = max(peak, got)
	}
	l.add(memory("Peak memory of either side, also for an edit", peak, snapshotLimit))
	return l.diff(t.path, t.output())
}

func (t tree) edit(path string) command {
	return cmd("sh", "-c", `echo edited >>"$0"`, filepath.Join(t.path, path))
}

// peak runs c, and returns the most MiB that it or s has held.
func (l *lab) peak(c command, s *server) (float64, error) {
	unchecked := task{steps: []command{c}, check: func([]byte) error { return nil }}
	got, err := l.measure(contender{tasks: []task{unchecked}, servers: []*server{s}})
	return float64(max(got.clientPeak, got.serverPeak)) / mib, err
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

// countBytes measures the fetches that should need little of the tree.
func (t tree) countBytes(l *lab, w wire, s *server) error {
	get := t.get(l, w, s)
	again := t.copier(l, "An update with no change", "", s, get)
	again.tasks[0].steps = []command{get, get}
	var files []contender
	for _, path := range []string{"bufio/bufio.go", "cmd/go/main.go", "fmt/print.go", "net/http/server.go", "runtime/proc.go"} {
		files = append(files, t.copier(l, "One file by --path, the worst of five", path, s, get.with("--path", path)))
	}
	for _, c := range []struct {
		contenders []contender
		maxKB      float64
	}{{files, 400}, {[]contender{again}, 20}} {
		results, err := l.rounds(1, c.contenders...)
		if err != nil {
			return err
		}
		var most float64
		for _, r := range results {
			said, err := summarize(r.samples[0].stdout)
			if err != nil {
				return err
			}
			most = max(most, said.BytesReceived)
		}
		l.add(row{Work: w.label(results[0].name), Unit: "KB", Ours: figureOf(most / 1000), Target: target{Max: c.maxKB}})
	}
	return nil
}

// rsyncDaemon serves the folder at path.
func (l *lab) rsyncDaemon(path string) (*server, error) {
	address, err := freeAddress()
	if err != nil {
		return nil, err
	}
	host, port, _ := net.SplitHostPort(address) // a listener gave it
	config := fmt.Sprintf("use chroot = no\nreverse lookup = no\nlog file = /dev/stderr\n[tree]\npath = %s\n", path)
	if os.Geteuid() == 0 {
		config += "uid = 0\ngid = 0\n" // or it would read as nobody
	}
	if err := os.WriteFile(l.path("rsyncd.conf"), []byte(config), 0o600); err != nil {
		return nil, err
	}
	s, err := l.daemon(cmd(tool("rsync"), "--daemon", "--no-detach", "--address", host, "--port", port, "--config", l.path("rsyncd.conf")), func(*process) bool {
		c, err := net.Dial("tcp", address)
		return err == nil && c.Close() == nil
	})
	if err != nil {
		return nil, err
	}
	s.uris = []string{"rsync://" + address + "/tree/"}
	return s, nil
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

// millionSuite runs once, on the wire with more packets.
func millionSuite(l *lab) error {
	t, count, err := l.millionFiles()
	if err != nil {
		return err
	}
	s, err := l.serve(t.store(), "--listen", anyUDP)
	if err != nil {
		return err
	}
	publish, get := t.publish(l, ccnx), t.get(l, ccnx, s)
	edit := t.edit("measurement-0000001.json")
	for _, step := range []struct {
		work    string
		command command
	}{{"Publish", publish}, {"First copy", get}, {"", edit}, {"Publish one edit", publish}, {"Update", get}} {
		got, err := l.peak(step.command, s)
		if err != nil {
			return err
		}
		if step.work != "" {
			l.add(memory(fmt.Sprintf("%s, %d files", step.work, count), got, millionLimit))
		}
	}
	return l.diff(t.path, t.output())
}
