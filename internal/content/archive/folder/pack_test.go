package folder

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"strings"
	"testing"
	"testing/fstest"
	"unicode/utf8"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/steady"
	"github.com/flic-icn/flic/internal/content/ignore"
	. "github.com/flic-icn/flic/internal/test/archivetest"
)

// after is a screen that calls a function once the item at a path is packed.
type after map[string]func()

func (after) Contents(_ *Item, r io.Reader) io.Reader { return r }
func (after) Lenient(*Item) bool                      { return false }
func (after) Failed(_ *Item, err error, _ bool) error { return err }

func (a after) Packed(it *Item) {
	if f := a[it.Path]; f != nil {
		f()
	}
}

func check(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func TestChangeDuringTheWalkIsRefused(t *testing.T) {
	write := func(path, text string) error { return os.WriteFile(path, []byte(text), 0o644) }
	for name, c := range map[string]struct {
		change func() error
		named  string
	}{
		"edited": {func() error { return write("a/f", "2") }, "a/f"},
		"time set back": {func() error {
			was, err := os.Stat("a/f")
			return errors.Join(err, write("a/f", "2"), os.Chtimes("a/f", was.ModTime(), was.ModTime()))
		}, "a/f"},
		"replaced":         {func() error { return errors.Join(write("new", "2"), os.Rename("new", "a/f")) }, "a/f"},
		"grown":            {func() error { return os.Truncate("m", 100) }, "m"},
		"added":            {func() error { return write("a/e", "") }, "a/e"},
		"added at the end": {func() error { return write("zz", "") }, "zz"},
		"removed":          {func() error { return os.Remove("a/f") }, "a/f"},
		"removed ahead":    {func() error { return os.RemoveAll("z") }, "z"},
		"moved behind":     {func() error { return os.Rename("z/g", "a/g") }, "a/g"},
		"moved ahead":      {func() error { return os.Rename("a/f", "z/f") }, "a/f"},
		"link turned":      {func() error { return errors.Join(os.Remove("l"), os.Symlink("z", "l")) }, "l"},
		"made private":     {func() error { return os.Chmod("a", 0o700) }, "a"},
		"excluded":         {func() error { return errors.Join(write("a/x.log", ""), os.Remove("y.log")) }, ""},
	} {
		t.Run(name, func(t *testing.T) {
			t.Chdir(Tree{"a": Dir(), "a/f": File("1"), "l": Link("a"), "m": File("1"), "y.log": File(""), "z": Dir(), "z/g": File("1")}.Write(t))
			rules, err := ignore.New("", []string{"*.log"})
			check(t, err)
			_, err = Pack(t.Context(), io.Discard, Local(openRoot(t, ".")), Options{Ignore: &rules}, after{"m": func() { check(t, c.change()) }}, Memos{})
			if c.named == "" {
				check(t, err)
			} else if !errors.Is(err, steady.ErrChanged) || !errors.Is(err, flic.ErrInvalid) || !strings.HasPrefix(err.Error(), c.named+" ") {
				t.Errorf("got error %v", err)
			}
		})
	}
}

func TestFileThatDodgesTwoWalksIsNoticed(t *testing.T) {
	t.Chdir(Tree{"a": Dir(), "m": Dir(), "z": Dir(), "z/f": File("")}.Write(t))
	moves := [][2]string{{"z/f", "a/f"}, {"a/f", "z/f"}, {"z/f", "a/f"}}
	o := Options{Keep: func(it *Item) (bool, error) {
		if len(moves) > 0 && (it.Path == "m" || it.Path == "a" && len(moves) == 2) {
			check(t, os.Rename(moves[0][0], moves[0][1]))
			moves = moves[1:]
		}
		return true, nil
	}}
	if _, err := Pack(t.Context(), io.Discard, Local(openRoot(t, ".")), o, after{}, Memos{}); !errors.Is(err, steady.ErrChanged) {
		t.Errorf("got error %v", err)
	}
}

func TestFSGivesItsStream(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 0))
	random := Tree{}.Changed(r, 100, true).WithPrivacy(r)
	for path := range random {
		if !utf8.ValidString(path) { // which no fs.FS opens
			delete(random, path)
		}
	}
	for name, c := range map[string]struct {
		fsys fs.FS
		want Tree
	}{
		"a folder": {os.DirFS(random.Write(t)), random},
		"a map": {
			fstest.MapFS{"d/f": {Data: []byte("text")}, "l": {Data: []byte("d"), Mode: fs.ModeSymlink}},
			Tree{"d": Dir(), "d/f": File("text"), "l": Link("d")},
		},
	} {
		var packed bytes.Buffer
		_, err := Pack(t.Context(), &packed, FS(c.fsys), Options{Times: true}, after{}, Memos{})
		if err != nil || !bytes.Equal(packed.Bytes(), c.want.Stream(t)) {
			t.Errorf("%s: the stream differs: %v", name, err)
		}
	}
}
