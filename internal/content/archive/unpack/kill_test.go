//go:build linux && (amd64 || arm64)

package unpack

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/flic-icn/flic/internal/content/archive"
	. "github.com/flic-icn/flic/internal/test/archivetest"
)

// TestKillAtEveryCall takes random trees through an update that is killed before one of
// its calls, for each call in turn. By default it tries a sample. FLIC_KILL_POINTS=10000
// tries every call of as many updates as that takes, from the seed FLIC_KILL_SEED on.
func TestKillAtEveryCall(t *testing.T) {
	inMemory(t)
	wanted, _ := strconv.Atoi(os.Getenv("FLIC_KILL_POINTS"))
	first, _ := strconv.ParseUint(os.Getenv("FLIC_KILL_SEED"), 10, 64)
	stride := 1
	if wanted == 0 {
		wanted, stride = 60, 9
	}
	points, seed := 0, first
	for ; points < wanted && !t.Failed(); seed++ {
		points += newStory(t, seed).killEach(t, stride)
	}
	t.Logf("%d kill points, with the seeds from %d up to %d", points, first, seed)
}

// Without an exchange or hard links the release cannot be switched in one step. An
// update says so, loses nothing, and is finished by the next.
func TestKillWhereThereIsNoExchange(t *testing.T) {
	inMemory(t)
	for call, errno := range map[uint32]unix.Errno{unix.SYS_RENAMEAT2: unix.EINVAL, unix.SYS_LINKAT: unix.EPERM} {
		s := newStory(t, 2)
		s.job.Refused, s.job.Errno = call, errno
		s.killEach(t, 11)
	}
}

// inMemory spares the test the time that syncs take.
func inMemory(t *testing.T) {
	if unix.Access("/dev/shm", unix.W_OK) == nil {
		t.Setenv("TMPDIR", "/dev/shm")
	}
}

// A story is one update, from the release old to the release next.
type story struct {
	seed uint64
	// old is nil for a first copy.
	old, next Tree
	// within is the folder that holds every change, and the writer's files.
	within string
	job    job
}

func newStory(t *testing.T, seed uint64) *story {
	r, times := rand.New(rand.NewPCG(seed, 1)), seed%3 == 0
	s := &story{seed: seed, old: Tree{}.Changed(r, 20, times)}
	s.next = s.old.Changed(r, 3+r.IntN(10), times)
	if seed%4 == 2 { // one file is renamed, and another is copied
		renamed, copied := File(strings.Repeat("renamed", 40_000)), File(strings.Repeat("copied", 50_000))
		s.old["x1"], s.next["x2"] = renamed, renamed
		s.old["y1"], s.next["y1"], s.next["y2"] = copied, copied, copied
	}
	if seed%2 == 1 {
		s.within = "sub"
		s.old, s.next = below(s.within, s.old), below(s.within, s.next)
	}
	if seed%16 == 4 {
		s.old = nil
	}
	s.job = job{Stream: filepath.Join(t.TempDir(), "stream"), Times: times, Exclude: []string{"uploads/", "*.log*"}}
	must(t, os.WriteFile(s.job.Stream, s.next.Stream(t), 0o600))
	return s
}

func below(dir string, tree Tree) Tree {
	moved := Tree{dir: Dir(), "beside": File("the same in both")}
	for path, it := range tree {
		moved[dir+"/"+path] = it
	}
	return moved
}

// killEach tells the story with a kill at every stride-th call, and returns how often.
func (s *story) killEach(t *testing.T, stride int) (kills int) {
	for at, killed := 1+int(s.seed)%stride, true; killed && !t.Failed(); at += stride {
		t.Run(fmt.Sprintf("seed %d, call %d", s.seed, at), func(t *testing.T) {
			killed = false
			killed = s.tell(t, at)
		})
		if killed {
			kills++
		}
	}
	return kills
}

// tell kills the update at a call, perhaps kills the next run too, and lets a last
// one finish. It reports false if the update ended before that call.
func (s *story) tell(t *testing.T, at int) (killed bool) {
	r, parent, j := rand.New(rand.NewPCG(s.seed, uint64(at))), t.TempDir(), s.job
	j.Path, j.Receipts = filepath.Join(parent, "copy"), t.TempDir()
	reader := &pathReader{story: s, path: j.Path}
	var w *writer
	var before os.FileInfo
	if s.old != nil {
		must(t, os.Rename(s.old.Write(t), j.Path))
		w = newWriter(t, r, filepath.Join(j.Path, s.within))
		before = stat(t, w.dir)
	}
	killAt := func(last int) bool {
		killed := j.trace(t, func(call int) bool {
			if r.IntN(8) == 0 {
				w.write(t)
			}
			return call == last
		})
		reader.look(t)
		w.write(t)
		return killed
	}
	killed = killAt(at)
	if r.IntN(3) == 0 && j.Refused == 0 {
		killAt(1 + r.IntN(60))
	}
	_, err := j.run()
	must(t, err)

	if w != nil {
		if !os.SameFile(before, stat(t, w.dir)) {
			t.Fatal("the folder is another one")
		}
		w.check(t)
	}
	got := Read(t, j.Path)
	maps.DeleteFunc(got, func(path string, _ Value) bool { return isWriters(path) })
	for path, it := range got {
		if s.next[path].Time == 0 {
			it.Time = 0
		}
		got[path] = it
	}
	if !maps.Equal(got, s.next) {
		t.Fatalf("in the end the folder has %q, and not the release %q", got.Paths(), s.next.Paths())
	}
	if left, _ := os.ReadDir(parent); len(left) != 1 {
		t.Fatalf("%v are left beside the folder", left)
	}
	return killed
}

// A pathReader looks at the whole folder, as a web server would.
type pathReader struct {
	*story
	path    string
	sawNext bool
}

func (p *pathReader) look(t *testing.T) {
	t.Helper()
	if _, err := os.Lstat(p.path); err != nil && p.old == nil || p.job.Refused != 0 {
		return
	}
	got := Read(t, p.path).WithoutTimes()
	maps.DeleteFunc(got, func(path string, _ Value) bool { return isWriters(path) || strings.Contains(path, stagingSuffix+"-") })
	switch {
	case maps.Equal(got, p.next.WithoutTimes()):
		p.sawNext = true
	case p.sawNext || p.old == nil || !maps.Equal(got, p.old.WithoutTimes()):
		t.Fatalf("the path shows %q, which is not the new release %q, nor yet the old %q", got.Paths(), p.next.Paths(), p.old.Paths())
	}
}

func isWriters(path string) bool {
	return strings.Contains(path, "uploads") || strings.Contains(path, ".log")
}

// A writer is another program, which keeps excluded files in the folder and goes by path.
type writer struct {
	dir    string
	random *rand.Rand
	writes int
	// want is what each of its files must hold, by its path in dir.
	want map[string]string
}

func newWriter(t *testing.T, r *rand.Rand, dir string) *writer {
	w := &writer{dir: dir, random: r, want: map[string]string{}}
	must(t, os.Mkdir(filepath.Join(dir, "uploads"), 0o755))
	for _, name := range []string{"uploads/first", "appended.log", "replaced.log"} {
		w.append(t, name, "first\n")
	}
	return w
}

func (w *writer) append(t *testing.T, name, text string) {
	f, err := os.OpenFile(filepath.Join(w.dir, name), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	must(t, err)
	_, err = f.WriteString(text)
	must(t, err)
	must(t, f.Close())
	w.want[name] += text
}

// write makes one change, unless w is nil.
func (w *writer) write(t *testing.T) {
	if w == nil {
		return
	}
	w.writes++
	text := fmt.Sprintln("write", w.writes)
	switch w.random.IntN(6) {
	case 0, 1:
		w.append(t, fmt.Sprint("uploads/", w.writes), text)
	case 2:
		w.append(t, "appended.log", text)
	case 3:
		w.append(t, fmt.Sprint(w.writes, ".log"), text)
	case 4:
		must(t, os.Mkdir(filepath.Join(w.dir, fmt.Sprint(w.writes, ".logs")), 0o755))
		w.append(t, fmt.Sprint(w.writes, ".logs/file"), text)
	default:
		w.append(t, "new.log", text)
		must(t, os.Rename(filepath.Join(w.dir, "new.log"), filepath.Join(w.dir, "replaced.log")))
		delete(w.want, "new.log")
		w.want["replaced.log"] = text
	}
}

// check fails unless every write is there. Of a file that was replaced both in the
// folder and in its double, the last may have been set aside.
func (w *writer) check(t *testing.T) {
	t.Helper()
	missing := maps.Clone(w.want)
	for path, it := range Read(t, w.dir) {
		if isWriters(path) && it.Kind == archive.Link {
			t.Fatalf("%s is still a stand-in", path)
		}
		if strings.HasPrefix(path, "replaced.log.flic-kept-") {
			path = "replaced.log"
		}
		if missing[path] == it.Data {
			delete(missing, path)
		}
	}
	if len(missing) > 0 {
		t.Fatalf("these writes are lost: %q", missing)
	}
}

// A shell that was in the copy is in the folder that has stepped aside.
func TestSwitchIsFinishedFromWithinTheFolder(t *testing.T) {
	release := Tree{"a": File("new"), "b": File("new")}
	j := job{Stream: filepath.Join(t.TempDir(), "stream"), Path: Tree{"a": File("old"), "b": File("old")}.Write(t)}
	must(t, os.WriteFile(j.Stream, release.Stream(t), 0o600))
	path, actual := j.Path, stat(t, j.Path)
	t.Chdir(path)
	if !j.trace(t, func(int) bool { return !os.SameFile(actual, stat(t, path)) }) {
		t.Fatal("the folder never stepped aside")
	}
	j.Path = "."
	_, err := j.run()
	must(t, err)
	release.Check(t, path)
	if !os.SameFile(actual, stat(t, path)) {
		t.Error("the folder is another one")
	}
}

// Whoever wrote the files that an update finds may not have synced them.
func TestFoundFilesAreSyncedBeforeTheMemo(t *testing.T) {
	tree := Tree{}
	for i := range 40 { // more than are synced one by one
		tree[fmt.Sprint(i)] = File("text")
	}
	j := job{Stream: filepath.Join(t.TempDir(), "stream"), Path: filepath.Join(onDisk(t), "copy"), Receipts: t.TempDir()}
	must(t, errors.Join(os.WriteFile(j.Stream, tree.Stream(t), 0o600), os.Rename(tree.Write(t), j.Path)))
	AwaitTick(t)
	for memos, refused := range []uint32{unix.SYS_SYNCFS, 0} {
		j.Refused, j.Errno = refused, unix.EIO
		j.trace(t, func(int) bool { return false })
		if found, _ := filepath.Glob(filepath.Join(j.Receipts, "*"+memoSuffix)); len(found) != memos {
			t.Errorf("%d memos, want %d", len(found), memos)
		}
	}
}
