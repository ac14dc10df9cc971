package folder

import (
	"bytes"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/flic-icn/flic/internal/base/memo"
	. "github.com/flic-icn/flic/internal/test/archivetest"
)

// A series packs one folder again and again, each time with the memo of the time before.
// It is its own screen.
type series struct {
	after
	t        *testing.T
	dir      string
	options  Options
	lenient  bool
	memoPath string
	stream   []byte
	read     []string // the files that the last Pack has read
}

func newSeries(t *testing.T, tree Tree) *series {
	t.Helper()
	s := &series{t: t, dir: tree.Write(t), memoPath: filepath.Join(t.TempDir(), "memo")}
	NeedStamps(t, s.dir)
	return s
}

func (s *series) Lenient(*Item) bool { return s.lenient }

func (s *series) Contents(it *Item, r io.Reader) io.Reader {
	s.read = append(s.read, it.Path)
	return r
}

func (s *series) path(name string) string { return filepath.Join(s.dir, name) }

// pack returns the files that had to be read, once it has checked that the stream is the
// one that reading all gives. By the clock of a bubble, no file was written recently.
func (s *series) pack() string {
	s.t.Helper()
	synctest.Test(s.t, func(t *testing.T) { s.packNow(t) })
	return strings.Join(s.read, " ")
}

func (s *series) packNow(t *testing.T) {
	src, last := Local(openRoot(t, s.dir)), memo.Open(s.memoPath)
	defer last.Close()
	forecast, err := Pack(t.Context(), io.Discard, src, s.options, s, Memos{Last: last, Limit: 1})
	check(t, err)

	var rows memo.Writer
	defer rows.Discard()
	var rest, whole bytes.Buffer
	s.read = nil
	packed, err := Pack(t.Context(), &rest, src, s.options, s, Memos{Last: last, Rows: &rows})
	check(t, err, rows.Save(s.memoPath, strings.NewReader("")))
	if !slices.Equal(forecast.Same, packed.Same) {
		t.Errorf("the forecast was %v, and not %v", forecast.Same, packed.Same)
	}
	var stream []byte
	for _, same := range packed.Same {
		stream = append(stream, rest.Next(int(same.At)-len(stream))...)
		stream = append(stream, s.stream[same.Old.From:same.Old.To]...)
	}
	s.stream = append(stream, rest.Bytes()...)

	_, err = Pack(t.Context(), &whole, src, s.options, after{}, Memos{})
	if err != nil || !bytes.Equal(s.stream, whole.Bytes()) {
		t.Fatalf("the stream is not that of the folder: %v", err)
	}
}

func TestOnlyWhatChangedIsRead(t *testing.T) {
	s := newSeries(t, Tree{"a": Dir(), "a/f": File("1"), "b": Dir(), "b/f": File("2"), "l": Link("a"), "m": File("3")})
	write := func(name, text string) error { return os.WriteFile(s.path(name), []byte(text), 0o644) }
	rename := func(from, to string) error { return os.Rename(s.path(from), s.path(to)) }
	for _, step := range []struct {
		name   string
		change func()
		want   string
	}{
		{"first", func() {}, "a/f b/f m"},
		{"nothing", func() {}, ""},
		{"grown", func() { check(t, write("a/f", strings.Repeat("4", 600))) }, "a/f"},
		{"size kept and time put back", func() {
			was, err := os.Stat(s.path("m"))
			check(t, err, write("m", "5"), os.Chtimes(s.path("m"), was.ModTime(), was.ModTime()))
		}, "m"},
		{"folders swapped", func() { check(t, rename("a", "c"), rename("b", "a"), rename("c", "b")) }, "a/f b/f"},
		{"modes", func() { check(t, os.Chmod(s.path("a"), 0o700), os.Chmod(s.path("m"), 0o755)) }, "m"},
		{"link turned", func() { check(t, os.Remove(s.path("l")), os.Symlink("b", s.path("l"))) }, ""},
		{"added and removed", func() { check(t, write("a/e", ""), os.Remove(s.path("b/f"))) }, "a/e"},
		{"lenient", func() { s.lenient = true; check(t, write("m", "66")) }, "m"},
		{"still lenient", func() {}, ""},
		{"strict again", func() { s.lenient = false }, "m"},
		{"memo lost", func() { check(t, os.Remove(s.memoPath)) }, "a/e a/f m"},
	} {
		AwaitTick(t)
		step.change()
		if got := s.pack(); got != step.want {
			t.Errorf("%s: read %q, want %q", step.name, got, step.want)
		}
	}
}

func TestFileFromTheSameTickIsReadAgain(t *testing.T) {
	s := newSeries(t, Tree{"f": File("1")})
	info, err := os.Stat(s.path("f"))
	check(t, err)
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(info.ModTime()))
		s.packNow(t)
	})
	if got := s.pack(); got != "f" {
		t.Errorf("read %q", got)
	}
}

func TestRandomChangesGiveTheSameStream(t *testing.T) {
	for seed := range uint64(4) {
		r, times := rand.New(rand.NewPCG(seed, 0)), seed%2 == 0
		s := newSeries(t, Tree{}.Changed(r, 60, true))
		s.options.Times = times
		for range 5 {
			s.pack()
			AwaitTick(t)
			Scramble(t, r, s.dir, 5)
		}
	}
}

func FuzzRow(f *testing.F) {
	f.Add((&row{state: state{target: "target"}, offset: 512, lenient: true}).appendValue(nil))
	f.Fuzz(func(t *testing.T, value []byte) {
		n, _ := parseRow(&memo.Row{Value: value})
		if again, ok := parseRow(&memo.Row{Value: n.appendValue(nil)}); !ok || again != n {
			t.Errorf("%+v was read back as %+v", n, again)
		}
	})
}
