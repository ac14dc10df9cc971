package unpack

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"io"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/plan"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/prior"
	"github.com/flic-icn/flic/internal/content/frames"
	. "github.com/flic-icn/flic/internal/test/archivetest"
)

var errCut = errors.New("the source is gone")

// A testSource delivers a stream from memory, and records what it was lent.
type testSource struct {
	Source
	// If err is set, it comes after the first cut bytes.
	cut int
	err error
	// If after is set, it is called once every entry has been staged.
	after func()
	calls int
	seeds [][]byte
}

func sourceOf(stream []byte) *testSource {
	s := new(testSource)
	s.Source = Source{
		Name: "ndn:/test", Size: int64(len(stream)), ID: sha256.Sum256(stream),
		Index: func() (*archive.Index, error) { return archive.Open(bytes.NewReader(stream), int64(len(stream))) },
		Whole: func() (*archive.Index, io.ReaderAt, error) {
			index, err := s.Index()
			return index, bytes.NewReader(stream), err
		},
		Write: func(_ context.Context, w io.Writer, seeds []frames.Seed) error {
			s.calls, s.seeds = s.calls+1, nil
			for _, seed := range seeds {
				b, _ := io.ReadAll(seed.Data)
				s.seeds = append(s.seeds, b)
			}
			if s.err != nil {
				_, _ = w.Write(stream[:s.cut])
				return s.err
			}
			if s.after != nil {
				return writeWithPause(w.(*prior.Writer), stream, s.after)
			}
			_, err := w.Write(stream)
			return err
		},
	}
	return s
}

// writeWithPause calls pause when the reader has taken the last byte but one. It asks for
// that only after it has dealt with every entry.
func writeWithPause(w *prior.Writer, stream []byte, pause func()) error {
	last := len(stream) - 1
	for _, piece := range [][]byte{stream[:last-1], stream[last-1 : last]} {
		_, _ = w.Write(piece)
		if err := w.Flush(); err != nil {
			return err
		}
	}
	pause()
	_, err := w.Write(stream[last:])
	return err
}

func (s *testSource) unpack(t *testing.T, path string, o Options) plan.Counts {
	t.Helper()
	result, err := Folder(t.Context(), &s.Source, path, o)
	if err != nil {
		t.Fatal(err)
	}
	return result.Counts
}

// asPart makes s the part at a prefix, which must be all that its stream holds.
func (s *testSource) asPart(t *testing.T, prefix string) {
	t.Helper()
	index, err := s.Index()
	must(t, err)
	top, err := index.Find(prefix)
	must(t, err)
	s.Part, err = index.Part(top, nil)
	must(t, err)
	s.Prefix = prefix
	t.Cleanup(s.Part.Discard)
}

func write(t *testing.T, path, contents string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(contents), 0o644); err != nil {
		t.Fatal(err)
	}
}

func stat(t *testing.T, path string) os.FileInfo {
	t.Helper()
	info, err := os.Lstat(path)
	if err != nil {
		t.Fatal(err)
	}
	return info
}

// Each version is first interrupted, in it or in another, and then unpacked.
func TestRandomUpdates(t *testing.T) {
	for seed := range uint64(15) {
		r, times, parent := rand.New(rand.NewPCG(seed, 0)), seed%3 == 0, t.TempDir()
		path, o := filepath.Join(parent, "copy"), Options{Delete: true, Force: true}
		if seed%2 == 0 {
			o.Receipts = t.TempDir()
		}
		var old Tree
		for range 4 {
			tree := old.Changed(r, 40, times)
			interrupted := sourceOf(tree.Changed(r, r.IntN(2)*10, times).Stream(t))
			interrupted.Times, interrupted.cut, interrupted.err = times, r.IntN(int(interrupted.Size)), errCut
			if _, err := Folder(t.Context(), &interrupted.Source, path, o); !errors.Is(err, errCut) {
				t.Fatalf("seed %d: %v", seed, err)
			}
			before := map[string]os.FileInfo{}
			for name, it := range old {
				if before[name] = stat(t, filepath.Join(path, name)); it != tree[name] || !it.Kind.IsFile() {
					delete(before, name)
				}
			}
			s := sourceOf(tree.Stream(t))
			s.Times = times
			changes := s.unpack(t, path, o)
			tree.Check(t, path)
			if left, _ := os.ReadDir(parent); len(left) != 1 || changes.Added-changes.Removed != int64(len(tree)-len(old)) {
				t.Fatalf("seed %d: %+v from %d entries to %d, and left %v", seed, changes, len(old), len(tree), left)
			}
			for name, info := range before {
				if now := stat(t, filepath.Join(path, name)); !os.SameFile(info, now) || !info.ModTime().Equal(now.ModTime()) {
					t.Fatalf("seed %d: %q was touched", seed, name)
				}
			}
			if old != nil && !bytes.Equal(s.seeds[0], old.Stream(t)) && !times {
				t.Fatalf("seed %d: the old stream was not lent", seed)
			}
			if changes := s.unpack(t, path, o); changes != (plan.Counts{}) || o.Receipts != "" && s.calls != 1 {
				t.Fatalf("seed %d: a second run made %+v in %d reads", seed, changes, s.calls)
			}
			old = tree
		}
	}
}

func TestResumeLendsWhatWasStaged(t *testing.T) {
	old := Tree{"a": File("same"), "b": File("old"), "z": File("old")}
	stream := Tree{"a": File("same"), "b": File(strings.Repeat("new", 500_000)), "z": File("new")}.Stream(t)
	for _, path := range []string{filepath.Join(t.TempDir(), "new"), old.Write(t)} {
		s := sourceOf(stream)
		s.cut, s.err = 1_000_000, errCut
		if _, err := Folder(t.Context(), &s.Source, path, Options{}); !errors.Is(err, errCut) {
			t.Fatal(err)
		}
		s.err = nil
		if s.unpack(t, path, Options{}); !bytes.Equal(s.seeds[len(s.seeds)-1], stream[:s.cut]) {
			t.Errorf("%d bytes were lent", len(s.seeds[len(s.seeds)-1]))
		}
	}
}

func TestNothingIsReplacedUntilAllIsVerified(t *testing.T) {
	old := Tree{"a": File("old"), "gone": File("old")}
	stream := Tree{"a": File("new"), "b": File("new")}.Stream(t)
	falseDigest := sourceOf(stream)
	falseDigest.cut, falseDigest.err = len(stream), fail.Verify("the digest is false")
	falseListing := sourceOf(bytes.Replace(stream, []byte("\x01b\x01"), []byte("\x01c\x01"), 1))
	for _, s := range []*testSource{falseDigest, falseListing} {
		path, parent := old.Write(t), t.TempDir()
		for _, to := range []string{path, filepath.Join(parent, "new")} {
			if _, err := Folder(t.Context(), &s.Source, to, Options{Delete: true}); !errors.Is(err, flic.ErrVerify) {
				t.Error(err)
			}
		}
		old.Check(t, path)
		Tree{}.Check(t, parent)
	}
}

func TestNothingIsRemovedUnasked(t *testing.T) {
	old := Tree{"d": Dir(), "d/mine": File("mine"), "empty": Dir(), "extra": File("mine"), "file": File("")}
	path := old.Write(t)
	tree := Tree{"a": File("new"), "d": File(""), "empty": Link("a"), "file": Dir()}
	_, err := Folder(t.Context(), &sourceOf(tree.Stream(t)).Source, path, Options{})
	if remedy, _ := fail.RemedyOf(err); remedy != fail.AllowDelete || errors.Is(err, flic.ErrVerify) {
		t.Fatal(err)
	}
	old.Check(t, path)

	tree["d"] = Dir()
	if changes := sourceOf(tree.Stream(t)).unpack(t, path, Options{}); changes != (plan.Counts{Added: 1, Changed: 2, Extra: 2}) {
		t.Errorf("%+v", changes)
	}
	tree["d/mine"], tree["extra"] = old["d/mine"], old["extra"]
	tree.Check(t, path)
}

func TestPlantedLinksAreNotFollowed(t *testing.T) {
	precious := Tree{"file": File("precious"), "sub": Dir(), "sub/file": File("precious")}
	outside := precious.Write(t)
	path := Tree{
		"dir": Link(outside), "file": Link(filepath.Join(outside, "file")), "extra": Link(outside),
		"inner": Link("kept"), "kept": Dir(), "kept/file": File("kept"),
	}.Write(t)
	if err := os.Link(filepath.Join(outside, "file"), filepath.Join(path, "hard")); err != nil {
		t.Fatal(err)
	}
	tree := Tree{
		"dir": Dir(), "dir/file": File("new"), "file": File("new"), "hard": {Kind: archive.Executable, Data: "precious"},
		"inner": Dir(), "inner/file": File("new"), "kept": Dir(), "kept/file": File("kept"),
	}
	// What looks like an earlier run's work is no more to be trusted.
	staging := filepath.Join(path, stagingName(path))
	if err := errors.Join(os.Mkdir(staging, 0o755), os.Symlink(outside, filepath.Join(staging, "dir")),
		os.Link(filepath.Join(outside, "sub", "file"), filepath.Join(staging, "file"))); err != nil {
		t.Fatal(err)
	}
	s := sourceOf(tree.Stream(t))
	s.unpack(t, path, Options{Delete: true, Force: true})
	tree.Check(t, path)

	fresh := filepath.Join(t.TempDir(), "new")
	if err := errors.Join(os.Symlink(outside, fresh+stagingSuffix), os.Symlink(outside, staging)); err != nil {
		t.Fatal(err)
	}
	for _, to := range []string{fresh, path} {
		if _, err := Folder(t.Context(), &s.Source, to, Options{}); err == nil {
			t.Errorf("a link was taken for the staging folder of %s", to)
		}
	}
	precious.Check(t, outside)
}

func TestSnapshotCannotNameTheStagingFolder(t *testing.T) {
	path := t.TempDir()
	s := sourceOf(Tree{stagingName(path): File("")}.Stream(t))
	if _, err := Folder(t.Context(), &s.Source, path, Options{}); err == nil || !strings.Contains(err.Error(), "reserved") {
		t.Error(err)
	}
}

func TestReplacedFileKeepsItsMode(t *testing.T) {
	path := Tree{"private": File("old"), "script": File("old")}.Write(t)
	if err := errors.Join(os.Chmod(filepath.Join(path, "private"), 0o600), os.Chmod(filepath.Join(path, "script"), 0o660)); err != nil {
		t.Fatal(err)
	}
	sourceOf(Tree{"private": File("new"), "script": {Kind: archive.Executable, Data: "old"}}.Stream(t)).unpack(t, path, Options{})
	if private, script := stat(t, filepath.Join(path, "private")).Mode(), stat(t, filepath.Join(path, "script")).Mode(); private != 0o600 || script != 0o770 {
		t.Errorf("the modes are %v and %v", private, script)
	}
}

func TestReceiptHidesLocalChanges(t *testing.T) {
	tree := Tree{"a": File("one"), "b": File("two"), "c": File("three")}
	path, o := filepath.Join(t.TempDir(), "copy"), Options{Receipts: t.TempDir(), OnlyOwn: true}
	s := sourceOf(tree.Stream(t))
	s.unpack(t, path, o)
	if err := os.Rename(path, path+"2"); err != nil {
		t.Fatal(err)
	}
	path += "2"
	write(t, filepath.Join(path, "0"), "extra")
	if changes := s.unpack(t, path, o); changes != (plan.Counts{Extra: 1}) || s.calls != 1 {
		t.Errorf("with an extra file: %+v in %d reads", changes, s.calls)
	}
	write(t, filepath.Join(path, "b"), "two and more")
	if changes := s.unpack(t, path, o); changes != (plan.Counts{Changed: 1, Extra: 1}) || !bytes.Equal(s.seeds[0], tree.Stream(t)) {
		t.Errorf("with a longer file: %+v", changes)
	}
}

func TestLargeDestinationIsReadOnlyWhereTheSnapshotIs(t *testing.T) {
	path := Tree{"a": File("one"), "b": File("TWO"), "huge": File("")}.Write(t)
	if err := os.Truncate(filepath.Join(path, "huge"), 2*worthReading); err != nil {
		t.Fatal(err)
	}
	s := sourceOf(Tree{"a": File("one"), "b": File("two")}.Stream(t))
	lent := Tree{"a": File("one"), "b": File("TWO")}.Stream(t)
	if changes := s.unpack(t, path, Options{}); changes != (plan.Counts{Changed: 1, Extra: 1}) || len(s.seeds) != 1 || !bytes.Equal(s.seeds[0], lent) {
		t.Errorf("%+v, with %d seeds", changes, len(s.seeds))
	}
	if changes := s.unpack(t, path, Options{}); changes != (plan.Counts{Extra: 1}) {
		t.Errorf("a second run made %+v", changes)
	}
}

func TestUnwritableDestinationFailsAtOnce(t *testing.T) {
	if os.Geteuid() <= 0 {
		t.Skip("modes do not bind root, or on Windows")
	}
	path, s := t.TempDir(), sourceOf(Tree{"a": File("one")}.Stream(t))
	if err := os.Chmod(path, 0o555); err != nil {
		t.Fatal(err)
	}
	if _, err := Folder(t.Context(), &s.Source, path, Options{}); !errors.Is(err, os.ErrPermission) || s.calls != 0 {
		t.Errorf("got %v after %d reads", err, s.calls)
	}
}

func TestOnlyOwn(t *testing.T) {
	s, o := sourceOf(Tree{"a": File("new")}.Stream(t)), Options{Receipts: t.TempDir()}
	refused := func(path string) bool {
		_, err := Folder(t.Context(), &s.Source, path, Options{Receipts: o.Receipts, OnlyOwn: true})
		remedy, _ := fail.RemedyOf(err)
		return remedy == fail.NameFolder
	}
	found, made := Tree{"a": File("mine")}.Write(t), filepath.Join(t.TempDir(), "made")
	if !refused(found) || refused(made) || refused(made) {
		t.Error("only a folder that was found is to be refused")
	}
	if s.unpack(t, found, o); !refused(found) {
		t.Error("an update made a folder one's own")
	}
	if s.Name = "ndn:/other/test"; !refused(made) {
		t.Error("the folder of another name was updated")
	}
}

func TestPrefix(t *testing.T) {
	inner := Tree{"f": File("one"), "g": Dir()}
	stream := Tree{"a": Dir(), "a/b": Dir(), "a/b/f": inner["f"], "a/b/g": Dir()}
	s, path := sourceOf(stream.Stream(t)), filepath.Join(t.TempDir(), "copy")
	s.asPart(t, "a/b")
	s.unpack(t, path, Options{})
	inner.Check(t, path)
	if changes := s.unpack(t, path, Options{}); changes != (plan.Counts{}) || !bytes.Equal(s.seeds[0], stream.Stream(t)) {
		t.Errorf("%+v", changes)
	}
	more := maps.Clone(stream)
	more["a/c"] = File("")
	s = sourceOf(more.Stream(t))
	s.Prefix = "a/b"
	if _, err := Folder(t.Context(), &s.Source, path, Options{}); !errors.Is(err, flic.ErrVerify) {
		t.Error(err)
	}
}

func TestSecondWriterWaits(t *testing.T) {
	tree, path := Tree{"a": File("text")}, filepath.Join(t.TempDir(), "copy")
	first, second := sourceOf(tree.Stream(t)), sourceOf(tree.Stream(t))
	receipts := t.TempDir()
	waiting, done, write := make(chan struct{}), make(chan error), first.Write
	first.Write = func(ctx context.Context, w io.Writer, seeds []frames.Seed) error {
		go func() {
			_, err := Folder(t.Context(), &second.Source, path, Options{Receipts: receipts, LockTimeout: time.Minute, Notice: func(string) { close(waiting) }})
			done <- err
		}()
		<-waiting
		return write(ctx, w, seeds)
	}
	first.unpack(t, path, Options{Receipts: receipts})
	if err := <-done; err != nil || second.calls != 0 {
		t.Errorf("the second read the stream %d times: %v", second.calls, err)
	}
	tree.Check(t, path)
}

func FuzzReceipt(f *testing.F) {
	stream := Tree{"a": File("")}.Stream(f)
	f.Add(append([]byte(`{"path":"/a","name":"ndn:/a","own":true}`+"\n"), stream[len(stream)-512:]...))
	f.Fuzz(func(t *testing.T, b []byte) {
		if r := parseReceipt(bytes.NewReader(b)); r != nil && r.index.Tail().Size() >= int64(len(b)) {
			t.Fatal("the listing is longer than the file")
		}
	})
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
