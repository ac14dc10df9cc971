//go:build unix

package store

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/core"
	"github.com/flic-icn/flic/store/internal/write"
)

// The long form is: go test ./store -run PowerCuts -crash-points 10000 -timeout 30m
var (
	crashPoints = flag.Int("crash-points", 1, "cut the power at least this often")
	crashSeed   = flag.Uint64("crash-seed", 1, "the seed of TestPowerCuts")
)

// TestPowerCuts looks at what a power cut would leave before each write of each
// command. Some commands are also killed, and some start from what a cut left.
func TestPowerCuts(t *testing.T) {
	skipIfShort(t)
	points := map[string]int{}
	total := 0
	for seed := *crashSeed; total < *crashPoints && !t.Failed(); seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			r := newCrashRun(t, seed, points)
			commands := []command{publishing("/a"), publishing("/a"), mirroring, mirroring, removing, collecting(1), makingKey}
			if seed != *crashSeed {
				commands = append(commands, publishing(longName), publishing(longName), appending, removing, collecting(0), collecting(2))
				r.random.Shuffle(len(commands), func(i, j int) { commands[i], commands[j] = commands[j], commands[i] })
			}
			for _, c := range commands {
				r.runUntilDone(c)
			}
			// Then the next append writes a list, and there are packs to merge.
			for range write.MaxOwnExtents + 1 {
				r.run(appending, unharmed)
			}
			r.runUntilDone(appending)
			r.runUntilDone(collecting(2))
			total += r.cuts
		})
	}
	t.Logf("%d power cuts: %v", total, points)
}

// TestMigrationSurvivesAKillAtEachStep also cuts the power at each.
func TestMigrationSurvivesAKillAtEachStep(t *testing.T) {
	migrating := func(*crashRun, []Ref) action {
		return action{kind: "migrate", do: func(ctx context.Context, s *Store) error {
			return s.core.Update(ctx, func(context.Context, *core.Update) error { return nil })
		}}
	}
	for step, done := 1, false; !done; step++ {
		r := newCrashRun(t, 0, map[string]int{})
		r.random = rand.New(rand.NewPCG(uint64(step), 0))
		if done = r.run(migrating, harm{killAt: step}); done && step < 10 {
			t.Fatalf("there were only %d steps", step)
		}
		r.inspect(copyStore(t, r.disk.root), "after the kill")
		r.run(migrating, harm{cut: step%4 == 1})
		if format := must(os.ReadFile(filepath.Join(r.disk.root, core.FormatFile))); !slices.Equal(format, core.FormatText(core.Format)) {
			t.Fatalf("step %d: the format is %q", step, format)
		}
	}
}

// Two versions of longName make the ledger write a base.
var longName = "/" + strings.Repeat("long", 1500)

// A crashRun is a store, and what it must hold.
type crashRun struct {
	t      *testing.T
	random *rand.Rand
	disk   *volatileDisk
	points map[string]int // power cuts, by command
	cuts   int

	content map[Ref]file
	sure    map[Ref]bool // true for what must be there, false for what may be
	hasKey  bool
	counter uint64
}

// newCrashRun begins with nothing or, for an even seed, with a store of format 1.
func newCrashRun(t *testing.T, seed uint64, points map[string]int) *crashRun {
	r := &crashRun{t: t, random: rand.New(rand.NewPCG(seed, 0)), points: points, content: map[Ref]file{}, sure: map[Ref]bool{}, counter: 10}
	location := t.TempDir()
	if seed%2 == 0 {
		location = copyStore(t, "testdata/format1")
		a, b := Ref{Name: "/a", Version: 2}, Ref{Name: "/b", Version: 1}
		r.content[a], r.content[b] = smallFiles()
		r.sure[a], r.sure[b], r.hasKey = true, true, true
	}
	r.disk = newVolatileDisk(location)
	t.Cleanup(func() { r.disk.close() })
	return r
}

// A command decides what to do to a store that holds some versions.
type command func(r *crashRun, held []Ref) action

type action struct {
	kind        string
	do          func(context.Context, *Store) error
	adds, drops []Ref
}

// writing stores f as a version, which also keeps what parent has, if anything.
func (r *crashRun) writing(kind string, v, parent Ref, f file, commit func(w *Writer, e, parent *Entry) error) action {
	r.content[v] = slices.Concat(r.content[parent], f)
	return action{kind: kind, adds: []Ref{v}, do: func(ctx context.Context, s *Store) error {
		w, err := s.NewWriter(ctx)
		if err != nil {
			return err
		}
		defer func() { _ = w.Close() }()
		var before *Entry
		if parent != (Ref{}) {
			if before, err = s.Version(ctx, parent.Name, parent.Version); err == nil {
				err = w.Inherit(before)
			}
		}
		if err == nil {
			err = f.put(w)
		}
		if err != nil {
			return err
		}
		return commit(w, f.entry(v.Name, v.Version), before)
	}}
}

func (r *crashRun) newVersion(name string) Ref {
	r.counter++
	return Ref{Name: name, Version: r.counter}
}

// overlapping returns packets of which some are in other such files.
func (r *crashRun) overlapping() file {
	return slices.Concat(newFile(1, 12, 700)[r.random.IntN(9):][:4], newFile(int(r.counter), 1+r.random.IntN(12), 700))
}

func newest(held []Ref, name string) Ref {
	for _, v := range slices.Backward(held) {
		if v.Name == name {
			return v
		}
	}
	return Ref{}
}

func publishing(name string) command {
	return func(r *crashRun, _ []Ref) action {
		return r.writing("publish", r.newVersion(name), Ref{}, r.overlapping(), func(w *Writer, e, _ *Entry) error { return w.Commit(e) })
	}
}

func appending(r *crashRun, held []Ref) action {
	v := r.newVersion("/log")
	return r.writing("append", v, newest(held, v.Name), newFile(int(v.Version), 1, 10), func(w *Writer, e, parent *Entry) error {
		return w.CommitAfter(parent, e)
	})
}

// mirroring copies a new version, or one that is there again.
func mirroring(r *crashRun, held []Ref) action {
	v := newest(held, "/copy")
	f := r.content[v]
	if f == nil || r.random.IntN(4) == 0 {
		v, f = r.newVersion("/copy"), r.overlapping()
	}
	return r.writing("mirror", v, Ref{}, f, func(w *Writer, e, _ *Entry) error { return w.Replace(e) })
}

func removing(r *crashRun, held []Ref) action {
	if len(held) == 0 {
		return publishing("/a")(r, held)
	}
	v := held[r.random.IntN(len(held))]
	drops := []Ref{v}
	if r.random.IntN(2) == 0 {
		v.Version, drops = 0, slices.DeleteFunc(held, func(other Ref) bool { return other.Name != v.Name })
	}
	return action{kind: "rm", drops: drops, do: func(ctx context.Context, s *Store) error { return s.Remove(ctx, v.Name, v.Version) }}
}

func collecting(keepLast int) command {
	return func(_ *crashRun, held []Ref) action {
		return action{kind: "gc", drops: beyondLast(held, keepLast), do: func(ctx context.Context, s *Store) error {
			_, err := s.GC(ctx, GCOptions{KeepLast: keepLast})
			return err
		}}
	}
}

func makingKey(*crashRun, []Ref) action {
	return action{kind: "key", do: func(ctx context.Context, s *Store) error {
		_, err := s.Key(ctx, "signing", func() ([]byte, error) { return []byte(smallKey), nil })
		return err
	}}
}

// harm is what befalls one run of a command.
type harm struct {
	cut     bool // look at a power cut before each write, and after the last
	killAt  int  // the write before which the process dies, or 0
	restart bool // go on from one of the power cuts
}

var (
	unharmed  harm
	errKilled = errors.New("killed")
)

func (r *crashRun) runUntilDone(c command) {
	for done := false; !done; {
		h := harm{cut: true}
		switch r.random.IntN(8) {
		case 0:
			h.restart = true
		case 1, 2:
			h.killAt = 1 + r.random.IntN(60)
		}
		done = r.run(c, h)
	}
}

// run reports whether the command was acknowledged.
func (r *crashRun) run(c command, h harm) (done bool) {
	a := c(r, r.held(r.disk.root))
	r.expect(a)
	images := r.t.TempDir()
	defer func() { _ = os.RemoveAll(images) }() // early, as there are many
	image := func(i int) string { return filepath.Join(images, fmt.Sprint(i)) }
	writes, killed := r.perform(a, h, image)
	r.cuts, r.points[a.kind] = r.cuts+len(writes), r.points[a.kind]+len(writes)
	restartAt := -1
	if h.restart = h.restart && len(writes) > 0; h.restart { // a key may be there already
		restartAt = r.random.IntN(len(writes))
	}
	for i, write := range writes {
		if i != restartAt {
			r.inspect(image(i), fmt.Sprintf("%s, cut before write %d (%s)", a.kind, i, write))
		}
	}
	if h.restart {
		location := filepath.Join(r.t.TempDir(), "store")
		check(r.t, os.Rename(image(restartAt), location))
		r.disk.close()
		r.disk = newVolatileDisk(location)
	}
	if killed || h.restart {
		return false
	}
	r.acknowledge(a, r.disk.root)
	if h.cut {
		check(r.t, r.disk.cut(image(-1), r.random))
		r.inspect(image(-1), a.kind+", cut after its end")
	}
	return true
}

// expect records what an action may or may not do, until it is acknowledged.
func (r *crashRun) expect(a action) {
	for _, v := range a.adds {
		if _, known := r.sure[v]; !known {
			r.sure[v] = false
		}
	}
	for _, v := range a.drops {
		r.sure[v] = false
	}
}

// perform runs an action, and leaves an image for each of the writes it returns.
func (r *crashRun) perform(a action, h harm, image func(int) string) (writes []string, killed bool) {
	var mu sync.Mutex
	var count int
	var cutErr error
	dir := backend.NewDir(r.disk.root)
	dir.Fault = func(op, path string) error {
		mu.Lock()
		defer mu.Unlock()
		if count++; h.killAt > 0 && count >= h.killAt {
			killed = true
			return errKilled
		}
		if h.cut {
			cutErr = errors.Join(cutErr, r.disk.cut(image(len(writes)), r.random))
			writes = append(writes, op+" "+strings.TrimPrefix(path, r.disk.root))
		}
		if op == "sync" {
			r.disk.sync(path)
		}
		return nil
	}
	s, err := open(r.t.Context(), r.disk.root, dir, Options{})
	if err == nil {
		s.core.PackSize = 8 << 10
		err = errors.Join(a.do(r.t.Context(), s), s.Close())
	}
	if check(r.t, cutErr); !killed {
		check(r.t, err)
	}
	return writes, killed
}

// acknowledge settles what a command has done and, if that took the lock, what
// those before it left in doubt.
func (r *crashRun) acknowledge(a action, location string) {
	if a.kind == "key" {
		r.hasKey = true
		return
	}
	held := r.held(location)
	for v, sure := range r.sure {
		sure = sure || slices.Contains(a.adds, v)
		if !slices.Contains(a.drops, v) && (sure || slices.Contains(held, v)) {
			r.sure[v] = true
		} else {
			delete(r.sure, v)
		}
	}
}

// held lists a store without changing it.
func (r *crashRun) held(location string) []Ref {
	s, err := Open(r.t.Context(), location, Options{MustExist: true})
	if errors.Is(err, flic.ErrNotFound) {
		return nil
	}
	check(r.t, err)
	defer func() { check(r.t, s.Close()) }()
	return listRefs(r.t, s)
}

// inspect checks that a store has what was acknowledged, that all it has is whole
// without a repair, and that this is still so after a collection.
func (r *crashRun) inspect(location, when string) {
	t, ctx := r.t, r.t.Context()
	defer func() {
		if t.Failed() {
			t.Log(when)
		}
	}()
	s, err := Open(ctx, location, Options{})
	check(t, err)
	defer func() { check(t, s.Close()) }()
	s.core.PackSize = 8 << 10
	held := listRefs(t, s)
	for v, sure := range r.sure {
		if sure && !slices.Contains(held, v) {
			t.Fatalf("%.40v was acknowledged, and is lost", v)
		}
	}
	all := map[flic.Hash]bool{}
	var packets file
	for _, v := range held {
		if _, possible := r.sure[v]; !possible {
			t.Fatalf("%.40v was removed, and is back", v)
		}
		for _, p := range r.content[v] {
			if hash := hashOf(p); !all[hash] {
				all[hash], packets = true, append(packets, p)
			}
		}
	}
	packets.read(t, s)
	for v, content := range r.content {
		if _, possible := r.sure[v]; !possible {
			slices.DeleteFunc(slices.Clone(content), func(p []byte) bool { return all[hashOf(p)] }).withheld(t, s, content)
		}
	}
	verifyPasses(t, s)
	if key, err := s.Key(ctx, "signing", nil); string(key) != smallKey && (r.hasKey || !errors.Is(err, flic.ErrNotFound)) {
		t.Fatalf("the key is %q, with the error %v", key, err)
	}
	_, err = s.GC(ctx, GCOptions{})
	check(t, err)
	packets.read(t, s)
	if after := listRefs(t, s); !slices.Equal(after, held) {
		t.Fatalf("a collection left %.40v of %.40v", after, held)
	}
}
