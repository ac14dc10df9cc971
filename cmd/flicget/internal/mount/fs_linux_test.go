package mount

import (
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
	"go.uber.org/goleak"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/test/archivetest"
	"github.com/flic-icn/flic/internal/test/hometest"
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/producer"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(hometest.Isolated(m)) }

// A kernel puts requests to a fileSystem, so these tests need no FUSE. Those that
// mount are in integration/follow.
type kernel struct {
	*testing.T
	site    *site.Site
	name    string
	options Options
	fs      *fileSystem
}

func newKernel(t *testing.T, s *site.Site, name string, o Options) *kernel {
	k := &kernel{T: t, site: s, name: name, options: o, fs: newFileSystem(t.Context(), &o)}
	t.Cleanup(k.fs.versions.close)
	return k
}

func (k *kernel) show(tree archivetest.Tree) {
	site.Must(k.site.PublishSnapshot(k.Context(), k.name, tree.Write(k), producer.Options{Key: site.Key()}))
	v := site.Must(newVersion(k.Context(), k.site.Open(k.name, k.options.forFetching()), &k.options))
	site.Check(k, k.fs.show(v))
}

func (k *kernel) ok(status fuse.Status) {
	if k.Helper(); !status.Ok() {
		k.Fatal(status)
	}
}

// lookup returns 0 for a path that does not exist.
func (k *kernel) lookup(path string) (id uint64) {
	id = fuse.FUSE_ROOT_ID
	for name := range strings.FieldsFuncSeq(path, func(r rune) bool { return r == '/' }) {
		var out fuse.EntryOut
		k.ok(k.fs.Lookup(nil, &fuse.InHeader{NodeId: id}, name, &out))
		id = out.NodeId
	}
	return id
}

func (k *kernel) open(path string) (fh uint64) { return k.openID(k.lookup(path)) }

func (k *kernel) openID(id uint64) (fh uint64) {
	var out fuse.OpenOut
	k.ok(k.fs.Open(nil, &fuse.OpenIn{InHeader: fuse.InHeader{NodeId: id}}, &out))
	return out.Fh
}

func (k *kernel) read(fh uint64) string {
	buffer := make([]byte, 1<<20)
	result, status := k.fs.Read(nil, &fuse.ReadIn{Fh: fh, Size: uint32(len(buffer))}, buffer)
	k.ok(status)
	return string(buffer[:result.Size()])
}

// list reads a folder a few entries at a time.
func (k *kernel) list(id uint64) []string { return k.listFrom(id, k.openID(id), 0)[2:] }

func (k *kernel) listFrom(id, fh, offset uint64) (names []string) {
	for {
		out := fuse.NewDirEntryList(make([]byte, 400), offset)
		k.ok(k.fs.ReadDir(nil, &fuse.ReadIn{InHeader: fuse.InHeader{NodeId: id}, Fh: fh, Offset: offset}, out))
		if out.Offset == offset {
			return names
		}
		for _, e := range site.Must(fuse.ParseDirEntries(out.Bytes())) {
			names, offset = append(names, e.Name), e.Off
		}
	}
}

func (k *kernel) status(id uint64) fuse.Status {
	return k.fs.GetAttr(nil, &fuse.GetAttrIn{InHeader: fuse.InHeader{NodeId: id}}, new(fuse.AttrOut))
}

func (k *kernel) inode(path string) uint64 {
	var out fuse.AttrOut
	k.ok(k.fs.GetAttr(nil, &fuse.GetAttrIn{InHeader: fuse.InHeader{NodeId: k.lookup(path)}}, &out))
	return out.Ino
}

var file, dir = archivetest.File, archivetest.Dir()

func TestEveryIDLeadsBackToItsEntry(t *testing.T) {
	k, tree := newKernel(t, site.New(t), "/a", Options{}), archivetest.Tree{"a": dir, "a/empty": dir, "a/link": archivetest.Link("x"), "many": dir}
	var many []string
	for i := range 700 {
		many = append(many, fmt.Sprintf("%03d%s", i, strings.Repeat("n", i%7*30)))
		tree["many/"+many[i]] = file(strings.Repeat("x", i%3*512))
	}
	k.show(tree)
	if got := k.list(k.lookup("many")); !slices.Equal(got, many) {
		t.Errorf("listed %d of %d entries", len(got), len(many))
	}
	for path := range tree {
		if h := k.fs.handles.get(k.open(path)).at.Load(); h.Path != path {
			t.Fatalf("%s opened as %s", path, h.Path)
		}
	}
	if id := k.lookup("a/missing"); id != 0 {
		t.Errorf("a missing name has the id %d", id)
	}
}

func TestModeAndTimeReachTheKernel(t *testing.T) {
	f := newFileSystem(t.Context(), &Options{})
	for _, seconds := range []int64{-1 << 40, -1, 1 << 40} {
		entry := archive.Entry{Kind: archive.File, Privacy: archive.OwnerOnly, ModTime: time.Unix(seconds, 5)}
		a := f.attributes(node{&archive.Node{Entry: entry}, new(version), &tree{top: new(archive.Node)}})
		if a.Mode != syscall.S_IFREG|0o600 || int64(a.Mtime) != seconds || a.Mtimensec != 5 {
			t.Errorf("a private file of second %d has the mode %o and the time %d.%09d", seconds, a.Mode, int64(a.Mtime), a.Mtimensec)
		}
	}
}

func TestAPathIsShownAlone(t *testing.T) {
	s, tree := site.New(t), archivetest.Tree{"a": file("first"), "sub": dir, "sub/b": file("second"), "z": file("last")}
	for _, path := range []string{"sub", "/sub/", "sub/b"} {
		k := newKernel(t, s, "/a", Options{Path: path})
		if k.show(tree); !slices.Equal(k.list(k.lookup("")), []string{"b"}) || k.read(k.open("b")) != "second" {
			t.Errorf("%s shows %q", path, k.list(k.lookup("")))
		}
	}
	_, err := newVersion(t.Context(), s.Open("/a", consumer.Options{}), &Options{Path: "missing"})
	site.WantError(t, err, nil, `holds no "missing"`)
}

func TestMaxSizeLimitsWhatIsShown(t *testing.T) {
	s := site.New(t)
	k := newKernel(t, s, "/a", Options{Path: "small", Fetch: consumer.Options{MaxSize: 10}})
	k.show(archivetest.Tree{"large": file(strings.Repeat("x", 100_000)), "small": file("ten bytes.")})
	if got := k.read(k.open("small")); got != "ten bytes." {
		t.Errorf("a file within the limit reads as %q", got)
	}
	for _, path := range []string{"", "large"} {
		_, err := newVersion(t.Context(), s.Open("/a", consumer.Options{}), &Options{Path: path, Fetch: consumer.Options{MaxSize: 99_999}})
		site.WantError(t, err, flic.ErrVerify, "past the output limit of 99999")
	}
}
