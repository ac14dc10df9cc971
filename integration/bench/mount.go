package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/flic-icn/flic/integration/internal/relay"
	"github.com/flic-icn/flic/internal/base/units"
)

// mountLimit is the most memory that a mount should take, in MiB.
const mountLimit = 128

// A mounted is work in a mount that is new each time, so that nothing is cached.
type mounted struct {
	// Its tasks use the files in dir.
	contender
	dir       string
	name, via string
}

// measure includes the time that mounting takes. The mount counts as the client, and
// the sample's stdout is its summary.
func (m mounted) measure(l *lab) (s sample, err error) {
	c := l.flicget(m.name, m.via).with("--mount", m.dir)
	err = l.within(func(l *lab) error {
		l.env = append(slices.Clip(l.env), "XDG_CACHE_HOME="+l.path("cache"))
		l.later(func() { _ = exec.Command(tool("fusermount3"), "-uz", m.dir).Run() }) // if it had to be killed
		mount, err := l.daemon(c, func(*process) bool {
			table, _ := os.ReadFile("/proc/self/mounts")
			return strings.Contains(string(table), filepath.Base(m.dir)+" fuse.flic ")
		})
		if err != nil {
			return err
		}
		m.servers = []*server{mount}
		s, err = l.measure(m.contender)
		if err = errors.Join(err, mount.interrupt()); err == nil {
			s = sample{took: s.took + mount.startup, clientCPU: mount.cpu, clientPeak: s.serverPeak, stdout: mount.stdout.Bytes()}
		}
		return err
	})
	return s, err
}

// beside has m and a baseline take turns.
func (m mounted) beside(l *lab, baseline contender) (ours, theirs result, err error) {
	ours.contender, theirs.contender = m.contender, baseline
	for range min(l.runs, 3) {
		a, errA := m.measure(l)
		b, errB := l.measure(baseline)
		if err := errors.Join(errA, errB); err != nil {
			return ours, theirs, err
		}
		ours.samples, theirs.samples = append(ours.samples, a), append(theirs.samples, b)
	}
	return ours, theirs, nil
}

// mountPoint returns a name that no other mount has.
func (l *lab) mountPoint(w wire) string { return l.path(filepath.Base(l.work) + "-" + string(w)) }

// canMount reports whether FUSE can be used. If not, it says why in the table.
func (l *lab) canMount() bool {
	device, err := os.OpenFile("/dev/fuse", os.O_RDWR, 0)
	if err != nil {
		l.table.skip(fmt.Sprintf("FUSE cannot be used: %v.", err))
		return false
	}
	return device.Close() == nil
}

func mountSuite(l *lab) error {
	if !l.canMount() {
		return nil
	}
	inOrder, err := l.readInOrder()
	if err != nil {
		return err
	}
	searched, err := l.search()
	if err != nil {
		return err
	}
	l.add(memory("Peak memory of any of these mounts", max(inOrder, searched), mountLimit))
	return nil
}

// readInOrder reads a file in a mount, and returns the mounts' peak in MiB.
func (l *lab) readInOrder() (peak float64, _ error) {
	f, err := l.published("file", l.size)
	if err != nil {
		return 0, err
	}
	s, err := l.serve(l.store(), "--listen", anyUDP)
	if err != nil {
		return 0, err
	}
	reader := func(work string, w wire, via string) mounted {
		dir := l.mountPoint(w)
		path := filepath.Join(dir, "file")
		// The check reads what the kernel has kept of it.
		read := task{steps: []command{{args: []string{"cat", path}, stdout: os.DevNull}}, check: func([]byte) error { return f.sameAs(path) }}
		return mounted{contender{name: w.label(work), bytes: f.size, tasks: []task{read}}, dir, w.name("file"), via}
	}
	for _, w := range wires() {
		ours, theirs, err := reader("cat of "+units.FormatSize(f.size), w, s.uris[0]).beside(l, l.getter(w.label("flicget"), w.name("file"), f, s, s.uris[0]))
		if err != nil {
			return 0, err
		}
		l.add(rates(ours, theirs, 0.5))
		peak = max(peak, ours.cost().ClientMiB)
	}

	// The path sets the pace, so each wire gets its own, and they run once and together.
	var both errgroup.Group
	results := make([]result, len(wires()))
	for i, w := range wires() {
		via, err := l.behind(s.uris[0], relay.Path{Rate: 100e6, Delay: 25 * time.Millisecond})
		if err != nil {
			return 0, errors.Join(err, both.Wait())
		}
		m, own := reader("The same through 100 Mbit/s and 50 ms", w, via), *l
		both.Go(func() error {
			got, err := m.measure(&own)
			results[i] = result{m.contender, []sample{got}}
			return err
		})
	}
	if err := both.Wait(); err != nil {
		return 0, err
	}
	for _, r := range results {
		l.add(row{Work: r.name, Unit: "Mbit/s", Ours: figureOf(r.rates(mbit)...), Target: target{Min: 70}})
		peak = max(peak, r.cost().ClientMiB)
	}
	return peak, nil
}

// search runs grep over Go's source, and returns the mounts' peak in MiB.
func (l *lab) search() (peak float64, _ error) {
	t, err := l.goTree()
	if err != nil {
		return 0, err
	}
	s, err := t.serve(l, wires()...)
	if err != nil {
		return 0, err
	}
	grep := func(dir string) command { return cmd("grep", "-rh", "ErrShortWrite", dir) }
	lines := func(out []byte) []string { return slices.Sorted(strings.Lines(string(out))) }
	want, err := l.output(grep(t.path))
	if err != nil {
		return 0, err
	}
	check := func(got []byte) error {
		if !slices.Equal(lines(got), lines(want)) {
			return fmt.Errorf("grep found %d lines, and %d in the source", len(lines(got)), len(lines(want)))
		}
		return nil
	}
	for _, w := range wires() {
		dir := l.mountPoint(w)
		m := mounted{contender{name: w.label("grep -r over Go's src"), bytes: t.size, tasks: []task{{[]command{grep(dir)}, "", check}}}, dir, w.name("tree"), s.uris[0]}
		ours, theirs, err := m.beside(l, contender{
			name: w.label("flicget, then grep"), bytes: t.size, tasks: []task{{[]command{t.get(l, w, s), grep(t.output())}, t.output(), check}},
		})
		if err != nil {
			return 0, err
		}
		l.add(rates(ours, theirs, 0.2))
		peak = max(peak, ours.cost().ClientMiB)
	}
	return peak, nil
}

// mountMillionSuite reads one file of a million in one folder, and then looks at all.
func mountMillionSuite(l *lab) error {
	if !l.canMount() {
		return nil
	}
	t, count, err := l.millionFiles()
	if err != nil {
		return err
	}
	s, err := t.serve(l, wires()...)
	if err != nil {
		return err
	}
	run := func(w wire, script, want string) (sample, error) {
		dir := l.mountPoint(w)
		check := func(got []byte) error {
			if strings.TrimSpace(string(got)) != want {
				return fmt.Errorf("%s printed %q, not %q", script, got, want)
			}
			return nil
		}
		return mounted{contender{tasks: []task{{[]command{cmd("sh", "-c", script, dir)}, "", check}}}, dir, w.name("tree"), s.uris[0]}.measure(l)
	}
	middle := count / 200 * 100
	for _, w := range wires() {
		got, err := run(w, fmt.Sprintf(`cat "$0"/measurement-%07d.json`, middle), fmt.Sprint(middle))
		if err != nil {
			return err
		}
		said, err := summarize(got.stdout)
		if err != nil {
			return err
		}
		l.add(row{Work: w.label(fmt.Sprintf("Mount %d files and read one", count)), Unit: "KB", Ours: figureOf(said.BytesReceived / 1000), Target: target{Max: 1000}})
	}
	got, err := run(ccnx, `find "$0" -type f -size -2 | wc -l`, fmt.Sprint(count))
	if err == nil {
		l.add(memory("Memory of a mount in which find looks at each", float64(got.clientPeak)/mib, mountLimit))
	}
	return err
}
