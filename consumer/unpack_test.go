package consumer_test

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/test/archivetest"
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

func TestExcludedIsNeitherFetchedReplacedNorDeleted(t *testing.T) {
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		tree, state := noisyTree(), t.TempDir()
		tree["local.conf"] = archivetest.File("theirs")
		putTree(t, s, name, tree, producer.Options{})
		mine := archivetest.Tree{"local.conf": archivetest.File("mine"), "d0": archivetest.Dir(), "d0/mine": archivetest.File("mine")}
		dest := mine.Write(t)
		uo := consumer.UnpackOptions{Delete: true, Exclude: []string{"*.conf", filepath.Join(dest, "d0"), "d[23]/"}}
		if _, received := unpack(t, s, name, dest, state, uo); received > 2e6 {
			t.Errorf("a quarter of 4 MB took %d bytes", received)
		}
		maps.DeleteFunc(tree, func(path string, _ archivetest.Value) bool { return !strings.HasPrefix(path, "d1") })

		var stream bytes.Buffer
		site.Must(s.Open(name, consumer.Options{}).Extract(&stream, consumer.UnpackOptions{Exclude: []string{"*.conf", "/d[023]"}}))
		site.Same(t, stream.Bytes(), tree.Stream(t))
		maps.Copy(tree, mine)
		tree.Check(t, dest)
	})
}

func TestDeleteSparesTheStateFolder(t *testing.T) {
	s, dest := site.New(t), t.TempDir()
	putTree(t, s, "/site", archivetest.Tree{"f": archivetest.File("f")}, producer.Options{})
	state := filepath.Join(dest, "var", "state")
	for range 2 {
		if u, _ := unpack(t, s, "/site", dest, state, consumer.UnpackOptions{Delete: true}); u.Removed != 0 {
			t.Errorf("the update did %+v", u)
		}
	}
	site.Must(os.Stat(filepath.Join(state, "roots")))
}

func TestPathThatHasBecomeAFileIsRefused(t *testing.T) {
	s, dest, o := site.New(t), filepath.Join(t.TempDir(), "copy"), consumer.Options{StateDir: t.TempDir()}
	putTree(t, s, "/site", archivetest.Tree{"docs": archivetest.Dir(), "docs/old": archivetest.File("old")}, producer.Options{})
	unpack(t, s, "/site", dest, o.StateDir, consumer.UnpackOptions{Path: "docs"})
	putTree(t, s, "/site", archivetest.Tree{"docs": archivetest.File("new")}, producer.Options{})
	_, err := s.Open("/site", o).Unpack(dest, consumer.UnpackOptions{Path: "docs"})
	site.WantError(t, err, flic.ErrInvalid, "has become a file")
	archivetest.Tree{"old": archivetest.File("old")}.Check(t, dest)
}

func TestUnpackOptionsThatDoNotApplyAreRefused(t *testing.T) {
	s, dir := site.New(t), t.TempDir()
	putTree(t, s, "/site", archivetest.Tree{"f": archivetest.File("f")}, producer.Options{})
	object := s.Open("/site", consumer.Options{})
	for _, uo := range []consumer.UnpackOptions{{Force: true}, {Path: "f", Delete: true}, {Path: "f", Exclude: []string{"x"}}} {
		_, err := object.Unpack(dir, uo)
		site.WantError(t, err, flic.ErrInvalid, "nothing")
		_, err = object.Extract(io.Discard, uo)
		site.WantError(t, err, flic.ErrInvalid, "nothing")
	}
	archivetest.Tree{}.Check(t, dir)
}

func TestSharedFolderReplacesNothing(t *testing.T) {
	theirs := archivetest.Tree{"notes": archivetest.File("theirs")}
	shared := site.Must(producer.Share(t.Context(), theirs.Write(t), producer.ShareOptions{Listen: "quic://127.0.0.1:0"}))
	defer shared.Close() //nolint:errcheck
	object := site.Must(consumer.Open(t.Context(), shared.Link(), consumer.Options{StateDir: t.TempDir()}))
	defer object.Close() //nolint:errcheck

	dest := filepath.Join(t.TempDir(), "copy")
	site.Must(object.Unpack(dest, consumer.UnpackOptions{}))
	site.Check(t, os.WriteFile(filepath.Join(dest, "notes"), []byte("edited"), 0o644))
	_, err := object.Unpack(dest, consumer.UnpackOptions{})
	site.WantError(t, err, flic.ErrInvalid, "a link replaces no file")
	archivetest.Tree{"notes": archivetest.File("edited")}.Check(t, dest)
}

func TestCopyIsAsPrivateAsTheFoldersAboveIt(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("it has no modes")
	}
	secret := site.Must(keys.NewSecret(256))
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		source := archivetest.Tree{"a": archivetest.Dir(), "a/b": archivetest.Dir(), "a/b/f": archivetest.File("f")}.Write(t)
		for _, e := range []producer.Encryption{{}, {Secret: &secret}} {
			for _, c := range []struct {
				top, a fs.FileMode
				// withheld is what a copy of each path must not allow.
				withheld map[string]fs.FileMode
			}{
				{0o755, 0o700, map[string]fs.FileMode{"": 0, "a": 0o077, "a/b": 0o077, "a/b/f": 0o077}},
				{0o755, 0o755, map[string]fs.FileMode{"": 0, "a/b": 0}},
				{0o750, 0o755, map[string]fs.FileMode{"": 0o007, "a/b": 0o007, "a/b/f": 0o007}},
				{0o700, 0o755, map[string]fs.FileMode{"": 0o077}},
			} {
				site.Check(t, errors.Join(os.Chmod(source, c.top), os.Chmod(filepath.Join(source, "a"), c.a)))
				site.Must(s.PublishSnapshot(t.Context(), name, source, producer.Options{Key: site.Key(), Encryption: e}))
				object := s.Open(name, consumer.Options{Keyring: keys.Keyring{secret}})
				for path, withheld := range c.withheld {
					dest, usual := site.NewPath(t), site.NewPath(t)
					site.Must(object.Unpack(dest, consumer.UnpackOptions{Path: path}))
					site.Check(t, os.Mkdir(usual, 0o777))
					got, want := site.Must(os.Stat(dest)).Mode(), site.Must(os.Stat(usual)).Mode().Perm()&^withheld
					if !got.IsDir() {
						want &^= 0o111
					}
					if got.Perm() != want {
						t.Errorf("below %v and %v, the copy of %q has %v, want %v", c.top, c.a, path, got, want)
					}
				}
			}
		}
	})
}
