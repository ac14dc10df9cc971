package main

import (
	"fmt"
	"path/filepath"
)

// Limits on the memory of either side, in MiB.
const (
	snapshotLimit = 96
	millionLimit  = 256
)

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

// peak runs c, and returns the most MiB that it or s has held.
func (l *lab) peak(c command, s *server) (float64, error) {
	unchecked := task{steps: []command{c}, check: func([]byte) error { return nil }}
	got, err := l.measure(contender{tasks: []task{unchecked}, servers: []*server{s}})
	return float64(max(got.clientPeak, got.serverPeak)) / mib, err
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
