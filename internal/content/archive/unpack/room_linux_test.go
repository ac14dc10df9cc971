package unpack

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/plan"
	. "github.com/flic-icn/flic/internal/test/archivetest"
)

// mount mounts something for the calling goroutine alone, whose thread ends with it.
func mount(t *testing.T, source, target, kind string, flags uintptr, options string) {
	t.Helper()
	runtime.LockOSThread()
	if err := unix.Unshare(unix.CLONE_NEWNS); err != nil {
		t.Skipf("cannot mount: %v", err)
	}
	must(t, unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, ""))
	must(t, unix.Mount(source, target, kind, flags, options))
	t.Cleanup(func() { _ = unix.Unmount(target, unix.MNT_DETACH) })
}

// smallDisk returns the path of a copy on a disk of 3 MiB.
func smallDisk(t *testing.T) string {
	dir := t.TempDir()
	mount(t, "none", dir, "tmpfs", 0, "size=3m")
	return filepath.Join(dir, "copy")
}

func big(text string) Value { return File(strings.Repeat(text, 2<<20/len(text))) }

func TestAnotherMountIsNeverEntered(t *testing.T) {
	precious := Tree{"photo": File("precious")}
	volume := precious.Write(t)
	path := Tree{"a": File("old"), "b": File("old"), "file": File(""), "gone": Dir(), "gone/bound": Dir(), "listed": Dir()}.Write(t)
	mount(t, volume, filepath.Join(path, "gone/bound"), "", unix.MS_BIND, "")
	mount(t, volume, filepath.Join(path, "listed"), "", unix.MS_BIND, "")
	mount(t, filepath.Join(volume, "photo"), filepath.Join(path, "file"), "", unix.MS_BIND, "")
	release, o := Tree{"a": File("new"), "b": File("new"), "listed": Dir()}, Options{Delete: true, Force: true}
	for _, more := range []Tree{{"listed/photo": File("new")}, {"listed/new": File("")}, {"file": File("new")}} {
		_ = sourceOf(joined(release, more).Stream(t)).refused(t, path, o, fail.ExcludeFromCopy)
	}
	result, err := Folder(t.Context(), &sourceOf(release.Stream(t)).Source, path, o)
	if err != nil || result != (Result{Counts: plan.Counts{Changed: 2}}) {
		t.Errorf("%+v, %v", result, err)
	}
	precious.Check(t, volume)
	precious.Check(t, filepath.Join(path, "gone/bound"))
}

func TestBindMountSeesTheUpdateAndIsUpdatedEntryByEntry(t *testing.T) {
	path, bound := Tree{"a": File("1"), "b": File("1")}.Write(t), t.TempDir()
	mount(t, path, bound, "", unix.MS_BIND, "")
	for _, through := range []string{path, bound} {
		release := Tree{"a": File(through), "b": File(through)}
		result, err := Folder(t.Context(), &sourceOf(release.Stream(t)).Source, through, Options{})
		must(t, err)
		release.Check(t, bound)
		if why := fmt.Sprint(result.EntryByEntry); strings.Contains(why, "mount point") != (through == bound) {
			t.Errorf("the reason to go entry by entry is %s", why)
		}
	}
}

func TestRenamedFileNeedsNoRoom(t *testing.T) {
	path, o := smallDisk(t), Options{Delete: true, Receipts: t.TempDir()}
	retimed := big("one")
	retimed.Time = 1e18
	many := func(dir string) Tree {
		tree := Tree{dir: Dir()}
		for i := range 500 {
			tree[fmt.Sprint(dir, "/", i)] = File(fmt.Sprintf("%4000d", i%400))
		}
		return tree
	}
	for _, releases := range [][]Tree{
		{{"old": Dir(), "old/f": big("one"), "g": File("g")}, {"new": Dir(), "new/f": big("one")}, {"z": retimed}, {"z": {Kind: archive.File, Data: retimed.Data, Time: 2e18}}},
		{{}, many("b"), many("a")},
	} {
		for _, release := range releases {
			s := sourceOf(release.Stream(t))
			s.Times = true
			s.unpack(t, path, o)
			release.Check(t, path)
		}
	}
}

func TestCopiedFileIsAFileOfItsOwn(t *testing.T) {
	path := Tree{"b": big("one")}.Write(t)
	release := Tree{"a": big("one"), "b": big("one"), "c": big("one")}
	sourceOf(release.Stream(t)).unpack(t, path, Options{Delete: true})
	release.Check(t, path)
	for name := range release {
		if links := stat(t, filepath.Join(path, name)).Sys().(*syscall.Stat_t).Nlink; links != 1 {
			t.Errorf("%s has %d names", name, links)
		}
	}
}

func TestFullDiskIsGivenBack(t *testing.T) {
	path, old := smallDisk(t), Tree{"a": big("old")}
	sourceOf(old.Stream(t)).unpack(t, path, Options{})
	s := sourceOf(Tree{"a": big("new"), "b": big("more")}.Stream(t))
	s.cut, s.err = 500_000, errCut
	if _, err := Folder(t.Context(), &s.Source, path, Options{}); !errors.Is(err, errCut) {
		t.Fatal(err)
	}
	s.err = nil
	_, err := Folder(t.Context(), &s.Source, path, Options{})
	if !errors.Is(err, syscall.ENOSPC) || !strings.Contains(err.Error(), "about 4.0 MiB of room") {
		t.Error(err)
	}
	old.Check(t, path)
}

func TestHolesSurviveAResume(t *testing.T) {
	path, release := smallDisk(t), Tree{"image": File("start" + string(bytes.Repeat([]byte{0}, 8<<20)) + "end")}
	s := sourceOf(release.Stream(t))
	s.cut, s.err = 2<<20, errCut
	if _, err := Folder(t.Context(), &s.Source, path, Options{}); !errors.Is(err, errCut) {
		t.Fatal(err)
	}
	s.err = nil
	s.unpack(t, path, Options{})
	release.Check(t, path)
}

// A file system keeps a far time or clamps it. Either way it is the same time on the next run.
func TestFarTimesNeitherWrapNorCountAsChanges(t *testing.T) {
	var stream bytes.Buffer
	w := archive.NewWriter(&stream)
	defer w.Discard()
	times := map[string]int64{"after 2262": 9_999_999_999, "first": -1 << 40, "last": 1 << 40}
	for _, name := range []string{"after 2262", "first", "last"} {
		must(t, w.Add(&archive.Entry{Path: name, Kind: archive.File, ModTime: time.Unix(times[name], 0)}))
	}
	_, err := w.Finish()
	must(t, err)
	s, path := sourceOf(stream.Bytes()), filepath.Join(t.TempDir(), "copy")
	s.Times = true
	s.unpack(t, path, Options{})
	for name, want := range times {
		got := stat(t, filepath.Join(path, name)).ModTime().Unix()
		isClamped := want > 0 && got >= 1<<31-1 && got < want || want < 0 && got <= 0 && got > want
		if got != want && !isClamped {
			t.Errorf("%s has the time %d, want %d", name, got, want)
		}
	}
	if counts := s.unpack(t, path, Options{}); counts != (plan.Counts{}) {
		t.Errorf("a second run made %+v", counts)
	}
	if left, _ := os.ReadDir(path); len(left) != len(times) {
		t.Errorf("the folder holds %v", left)
	}
}
