//go:build unix

package output

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

func check(t *testing.T, errs ...error) {
	t.Helper()
	for _, err := range errs {
		if err != nil {
			t.Fatal(err)
		}
	}
}

func TestResolve(t *testing.T) {
	t.Chdir(t.TempDir())
	check(t, os.MkdirAll("dir/deep", 0o700), os.WriteFile("file", nil, 0o600), unix.Mkfifo("fifo", 0o600),
		os.Symlink("file", "link"), os.Symlink("link", "twice"), os.Symlink("new", "dir/dangling"), os.Symlink("loop", "loop"),
		os.Symlink("dir/deep", "shortcut"), os.Symlink("../up", "dir/deep/back"), os.Symlink("none/file", "nowhere"))
	for path, want := range map[string]Place{
		"new":           {Kind: File, Path: "new"},
		"file":          {Kind: File, Path: "file"},
		"twice":         {Kind: File, Path: "file"},
		"dir/dangling":  {Kind: File, Path: "dir/new"},
		"shortcut/back": {Kind: File, Path: "shortcut/../up"},
		"dir":           {Kind: Folder, Path: "dir"},
		"shortcut":      {Kind: Folder, Path: "dir/deep"},
		"new/":          {Kind: Folder, Path: "new/"},
		"fifo":          {Kind: Stream, Path: "fifo"},
		"/dev/null":     {Kind: Stream, Path: "/dev/null"},
	} {
		if got, err := Resolve(path); err != nil || got.Kind != want.Kind || got.Path != want.Path {
			t.Errorf("%s: got %+v, %v; want %+v", path, got, err, want)
		}
	}
	for path, want := range map[string]string{
		"none/file": "no folder none/", "nowhere": "no folder none/", "file/below": "not a directory", "file/": "not a directory",
		"loop": "too many levels", strings.Repeat("n", 300): "too long", "": "no such file", "/dev/fd/999": "not open",
	} {
		if _, err := Resolve(path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20s: got %v, want %q", path, err, want)
		}
	}
	if left, _ := filepath.Glob(".flic*"); left != nil {
		t.Errorf("left %v", left)
	}
}

func TestDescriptorIsWrittenWhereItStands(t *testing.T) {
	t.Chdir(t.TempDir())
	f, err := os.Create("log")
	check(t, err)
	defer func() { check(t, f.Close()) }()
	name := fmt.Sprint("/dev/fd/", f.Fd())
	check(t, os.Symlink(name, "link"), os.Symlink("/dev/fd", "descriptors"))
	var want string
	for _, path := range []string{name, "link", fmt.Sprint("descriptors/", f.Fd())} {
		p, err := Resolve(path)
		if check(t, err); !p.Is(f) || p.Is(os.Stdin) {
			t.Fatalf("%s: got %+v", path, p)
		}
		out, err := p.Open()
		check(t, err)
		_, err = out.WriteString(path)
		check(t, err, out.Close())
		want += path
	}
	if got, _ := os.ReadFile("log"); string(got) != want {
		t.Errorf("got %q, want %q", got, want)
	}
	if p, _ := Resolve("log"); p.Is(f) {
		t.Error("a file's own name passed for a descriptor")
	}

	readOnly, err := os.Open("log")
	check(t, err)
	if _, err := Resolve(fmt.Sprint("/dev/fd/", readOnly.Fd())); err == nil {
		t.Error("took a descriptor that cannot be written")
	}
	check(t, readOnly.Close())
}

func TestFileInAFolder(t *testing.T) {
	t.Chdir(t.TempDir())
	check(t, os.Mkdir("dir", 0o700), os.Symlink("../elsewhere", "dir/planted"))
	for _, c := range []struct{ path, name, want, err string }{
		{".", "/a/b", "b", ""},
		{"dir", "/a/b", "dir/b", ""},
		{"dir/", "/a/..%2Fb", "dir/.._b", ""},
		{"file", "/a/b", "file", ""},
		{"dir", "/a/planted", "", "not a plain file"},
		{"none/", "/a/b", "", "no folder none/"},
	} {
		p, err := Resolve(c.path)
		check(t, err)
		if p.Kind == Folder {
			name, _ := FileName(c.name)
			p, err = p.File(name)
		}
		if err == nil && p.Path != c.want || err != nil && (c.err == "" || !strings.Contains(err.Error(), c.err)) {
			t.Errorf("%s in %s: got %+v, %v", c.name, c.path, p, err)
		}
	}
}
