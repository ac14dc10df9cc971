package archive_test

import (
	"archive/tar"
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/test/archivetest"
)

func open(t testing.TB, stream []byte) *archive.Index {
	t.Helper()
	x, err := archive.Open(bytes.NewReader(stream), int64(len(stream)))
	if err != nil {
		t.Fatal(err)
	}
	return x
}

// readAll returns the entries of a stream as far as it is sound.
func readAll(stream []byte) (entries []archive.Entry, err error) {
	r := archive.NewReader(bytes.NewReader(stream))
	defer r.Discard()
	for {
		e, err := r.Next()
		if err == io.EOF { //nolint:errorlint // only the very value ends a stream
			return entries, nil
		} else if err != nil {
			return entries, err
		}
		entries = append(entries, *e)
	}
}

// checkStream compares what both kinds of reader find with tree.
func checkStream(t *testing.T, tree archivetest.Tree, stream []byte) {
	t.Helper()
	var want, walked []archive.Entry
	x, ids := open(t, stream), map[uint64]bool{1: true}
	for _, path := range tree.Paths() {
		want = append(want, *tree.Entry(path))
		n, err := x.Find(path)
		if err != nil || n.Entry != *tree.Entry(path) || ids[n.ID()] || n.Kind.IsFile() && string(stream[n.Offset:][:n.Size]) != tree[path].Data {
			t.Fatalf("%q is found as %+v: %v", path, n, err)
		}
		ids[n.ID()] = true
		if _, err := x.Find(path + "\x02"); !errors.Is(err, fs.ErrNotExist) {
			t.Fatalf("a name after %q: %v", path, err)
		}
	}
	for n, err := range x.Walk(x.Top(), 0) {
		if err != nil || !bytes.Equal(stream[n.Start:n.Offset], n.AppendHeader(nil)) {
			t.Fatalf("the header of %+v is not in its place: %v", n, err)
		}
		walked = append(walked, n.Entry)
	}
	read, err := readAll(stream)
	if err != nil || !slices.Equal(read, want) || !slices.Equal(walked, want) || x.Totals().Entries() != int64(len(want)) {
		t.Fatalf("read %d entries and walked %d of %d: %v", len(read), len(walked), len(want), err)
	}
}

func TestRandomTrees(t *testing.T) {
	for seed := range uint64(30) {
		r := rand.New(rand.NewPCG(seed, 0))
		tree := archivetest.Tree{}.Changed(r, int(seed)*4, seed%3 == 0).WithPrivacy(r)
		stream := tree.Stream(t)
		checkStream(t, tree, stream)
		tree.CheckTar(t, stream)
	}
}

func TestPartIsTheSnapshotOfOneFolder(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 0))
	tree := archivetest.Tree{}.Changed(r, 200, true).WithPrivacy(r)
	stream := tree.Stream(t)
	x := open(t, stream)
	for _, dir := range append(tree.Paths(), "") {
		if tree[dir].Kind != archive.Dir {
			continue
		}
		want := archivetest.Tree{}
		for path, it := range tree {
			if _, below := archive.Below(dir, path); below || strings.HasPrefix(dir+"/", path+"/") {
				want[path] = it
			}
		}
		n, _ := x.Find(dir)
		part, err := x.Part(n, nil)
		if err != nil {
			t.Fatal(err)
		}
		var got bytes.Buffer
		err = part.Write(&got, func(ranges ...span.Range) error {
			for _, r := range ranges {
				got.Write(stream[r.From:r.To])
			}
			return nil
		})
		if part.Discard(); err != nil || !bytes.Equal(got.Bytes(), want.Stream(t)) {
			t.Fatalf("the part %q differs: %v", dir, err)
		}
	}
}

// wide returns a folder whose listing has three levels.
func wide() archivetest.Tree {
	tree := archivetest.Tree{}
	for i := range 1200 {
		tree[fmt.Sprintf("%04d%s", i, strings.Repeat("x", 900))] = archivetest.File("")
	}
	return tree
}

type countingReader struct {
	io.ReaderAt
	bytes int
}

func (c *countingReader) ReadAt(p []byte, offset int64) (int, error) {
	c.bytes += len(p)
	return c.ReaderAt.ReadAt(p, offset)
}

func TestLargeFolderIsPaged(t *testing.T) {
	tree := wide()
	stream, names := tree.Stream(t), tree.Paths()
	checkStream(t, tree, stream)

	counted := &countingReader{ReaderAt: bytes.NewReader(stream)}
	x, _ := archive.Open(counted, int64(len(stream)))
	if _, err := x.Find(names[700]); err != nil || counted.bytes > 3*18<<10 {
		t.Errorf("one lookup read %d bytes of %d: %v", counted.bytes, x.Tail().Size(), err)
	}
	for i, name := range names[:len(names)-1] {
		for n, err := range x.Children(x.Top(), name) {
			if err != nil || n.Path != names[i+1] {
				t.Fatalf("after entry %d comes %.4s: %v", i, n.Path, err)
			}
			break
		}
	}
}

func TestInsertionChangesFewPages(t *testing.T) {
	tail := func(extra string) []byte {
		var l archive.Listing
		defer l.Discard()
		for i := range 50_000 {
			name := fmt.Sprintf("f%06d", i)
			if _ = l.Add(&archive.Entry{Path: name, Kind: archive.File, Size: int64(i)}); i == 100 && extra != "" {
				_ = l.Add(&archive.Entry{Path: name + extra, Kind: archive.File})
			}
		}
		x, _ := l.Finish()
		b, _ := io.ReadAll(x.Tail())
		return b
	}
	before, after := tail(""), tail("x")
	if middle := before[30_000 : len(before)-30_000]; bytes.Equal(before, after) || !bytes.Contains(after, middle) {
		t.Error("an insertion near the start changed the pages in the middle")
	}
}

func TestHeadersAtTheEdges(t *testing.T) {
	for _, e := range []archive.Entry{
		{Path: "huge", Kind: archive.File, Size: 1 << 33},
		{Path: "large", Kind: archive.File, Size: 1<<33 - 1},
		{Path: "before 1970", Kind: archive.File, ModTime: time.Unix(-2, 750_000_000)},
		{Path: "just before 1970", Kind: archive.File, ModTime: time.Unix(-1, 5)},
		{Path: "far ahead", Kind: archive.File, ModTime: archive.ClampTime(time.Unix(math.MaxInt64, 0))},
		{Path: "far behind", Kind: archive.File, ModTime: archive.ClampTime(time.Unix(math.MinInt64, 0))},
		{Path: "the year 1", Kind: archive.File, ModTime: archive.ClampTime(time.Time{}.Local())},
		{Path: "1970", Kind: archive.File, ModTime: time.Unix(0, 0)},
		{Path: strings.Repeat("p", 990), Kind: archive.Link, Target: strings.Repeat("t", archive.MaxPath)},
	} {
		header := e.AppendHeader(nil)
		h, err := tar.NewReader(bytes.NewReader(header)).Next()
		if err != nil || h.Name != e.Path || h.Size != e.Size || h.Linkname != e.Target || !e.ModTime.IsZero() && !h.ModTime.Equal(e.ModTime) {
			t.Errorf("archive/tar reads %.20s as %+v: %v", e.Path, h, err)
		}
		if read, _ := readAll(header); len(read) != 1 || read[0] != e {
			t.Errorf("%.20s is read back as %+v", e.Path, read)
		}
	}
}

func TestPrivacy(t *testing.T) {
	for source, want := range map[fs.FileMode]fs.FileMode{
		0o666: 0o644, 0o444: 0o644, 0o660: 0o640, 0o622: 0o600, 0o604: 0o604, 0o000: 0o600,
		0o744: 0o755, 0o711: 0o700, 0o750 | fs.ModeSetuid: 0o750,
		fs.ModeDir | 0o775: fs.ModeDir | 0o755, fs.ModeDir | 0o751: fs.ModeDir | 0o750, fs.ModeDir | 0o744: fs.ModeDir | 0o700,
		fs.ModeSymlink | 0o700: fs.ModeSymlink | 0o777,
	} {
		kind, _ := archive.KindOf(source)
		e := archive.Entry{Kind: kind, Privacy: archive.PrivacyOf(source)}
		if e.Mode() != want {
			t.Errorf("%v becomes %v, not %v", source, e.Mode(), want)
		}
	}
}

func TestExampleOfTheFormatDocument(t *testing.T) {
	tree := archivetest.Tree{"d": archivetest.Dir(), "d/f": {Kind: archive.Executable, Data: "abc"}, "l": archivetest.Link("d/f")}
	if sum := fmt.Sprintf("%x", sha256.Sum256(tree.Stream(t))); sum != "475b842ada2e794da92c69dd777d1107b585a31a3366cdf8c960dcb59a19bb7e" {
		t.Errorf("the stream's hash is %s", sum)
	}
}

func TestPrintable(t *testing.T) {
	for path, want := range map[string]string{
		"a b/é": "a b/é", "\x1b[2J": `"\x1b[2J"`, "\xff": `"\xff"`, "a\u202eb": `"a\u202eb"`, `"a"`: `"\"a\""`,
	} {
		if got := archive.Printable(path); got != want {
			t.Errorf("%q is shown as %s", path, got)
		}
	}
}
