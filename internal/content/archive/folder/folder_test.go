package folder

import (
	"bytes"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"testing"

	"github.com/flic-icn/flic/internal/content/archive"
	. "github.com/flic-icn/flic/internal/test/archivetest"
)

func openRoot(t *testing.T, path string) *os.Root {
	dir, err := os.OpenRoot(path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = dir.Close() })
	return dir
}

func view(t *testing.T, dir *os.Root, o Options) *View {
	var l archive.Listing
	t.Cleanup(l.Discard)
	index, err := List(t.Context(), &l, dir, "", o)
	if err != nil {
		t.Fatal(err)
	}
	return &View{Index: index, Dirs: []*os.Root{dir}}
}

func TestFolderGivesItsStream(t *testing.T) {
	for seed := range uint64(20) {
		r := rand.New(rand.NewPCG(seed, 0))
		o := Options{Times: seed%2 == 0, Privacy: func(e *archive.Entry) archive.Privacy { return e.Privacy }}
		tree := Tree{}.Changed(r, int(seed)*5, o.Times).WithPrivacy(r)
		dir, want := openRoot(t, tree.Write(t)), tree.Stream(t)
		var packed bytes.Buffer
		if _, err := Pack(t.Context(), &packed, Local(dir), o, after{}, Memos{}); err != nil || !bytes.Equal(packed.Bytes(), want) {
			t.Fatalf("seed %d: the packed stream differs: %v", seed, err)
		}
		v := view(t, dir, o)
		for range 50 {
			at, p := r.IntN(len(want)+1), make([]byte, r.IntN(1<<r.IntN(20)))
			n, err := v.ReadAt(p, int64(at))
			if !bytes.Equal(p[:n], want[at:min(at+len(p), len(want))]) || (err != nil) != (n < len(p)) {
				t.Fatalf("seed %d: %d bytes at %d differ: %v", seed, len(p), at, err)
			}
		}
	}
}

func TestLocalChangesSpoilOnlyTheirOwnBytes(t *testing.T) {
	tree := Tree{"a": File("one"), "b": File("two"), "c": File("three"), "d": Dir(), "d/e": File("four"), "f": File("five")}
	v := view(t, openRoot(t, tree.Write(t)), Options{})
	v.Dirs[0] = openRoot(t, Tree{
		"0": File("extra"), "a": File("one more"), "c": Link("f"), "d": Link("x"), "f": File("five"), "x": Dir(), "x/e": File("four"),
	}.Write(t))
	tree["b"], tree["c"], tree["d/e"] = File("\x00\x00\x00"), File("\x00\x00\x00\x00\x00"), File("\x00\x00\x00\x00")
	if got, err := io.ReadAll(io.NewSectionReader(v, 0, v.Size())); err != nil || !bytes.Equal(got, tree.Stream(t)) {
		t.Errorf("the stream differs: %v", err)
	}
}

func TestUmaskOfACopySpoilsNothing(t *testing.T) {
	narrowed := Tree{"d": {Privacy: archive.OwnerOnly}, "d/f": {Kind: archive.File, Privacy: archive.OwnerOnly}}
	v := view(t, openRoot(t, narrowed.Write(t)), Options{})
	got, err := io.ReadAll(io.NewSectionReader(v, 0, v.Size()))
	if err != nil || !bytes.Equal(got, Tree{"d": Dir(), "d/f": File("")}.Stream(t)) {
		t.Errorf("the stream differs: %v", err)
	}
}

func TestSpecialFilesAreSkipped(t *testing.T) {
	tree := Tree{"file": File("text")}
	t.Chdir(tree.Write(t))
	socket, err := net.Listen("unix", "socket")
	if err != nil {
		t.Skip(err)
	}
	defer socket.Close() //nolint:errcheck // it was not used
	var packed bytes.Buffer
	var skipped string
	_, err = Pack(t.Context(), &packed, Local(openRoot(t, ".")), Options{LeftOut: func(it *Item) { skipped += it.Path }}, after{}, Memos{})
	if err != nil || skipped != "socket" || !bytes.Equal(packed.Bytes(), tree.Stream(t)) {
		t.Errorf("skipped %q: %v", skipped, err)
	}
}
