package folder

import (
	"errors"
	"io"
	"os"
	"testing"
	"testing/synctest"

	"golang.org/x/sys/unix"

	"github.com/flic-icn/flic/internal/base/steady"
	. "github.com/flic-icn/flic/internal/test/archivetest"
)

func TestWriteThroughASharedMappingIsRefused(t *testing.T) {
	t.Chdir(Tree{"a": File("1"), "z": File("1")}.Write(t))
	f, err := os.OpenFile("a", os.O_RDWR, 0)
	check(t, err)
	mapped, err := unix.Mmap(int(f.Fd()), 0, 1, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	check(t, err, f.Close())
	defer unix.Munmap(mapped) //nolint:errcheck
	mapped[0] = '2'

	// By the clock of a bubble, the file was not written recently.
	synctest.Test(t, func(t *testing.T) {
		src := Local(openRoot(t, "."))
		_, err := Pack(t.Context(), io.Discard, src, Options{}, after{}, Memos{})
		check(t, err)
		_, err = Pack(t.Context(), io.Discard, src, Options{}, after{"z": func() { mapped[0] = '3' }}, Memos{})
		if !errors.Is(err, steady.ErrChanged) {
			t.Errorf("got error %v", err)
		}
	})
}

func TestMappedFileIsReadEveryTime(t *testing.T) {
	s := newSeries(t, Tree{"a": File("1"), "z": File("1")})
	s.pack()
	AwaitTick(t)
	f, err := os.OpenFile(s.path("a"), os.O_RDWR, 0)
	check(t, err)
	mapped, err := unix.Mmap(int(f.Fd()), 0, 1, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	check(t, err, f.Close())
	defer unix.Munmap(mapped) //nolint:errcheck

	// Only the first of these writes changes the file's times.
	for _, digit := range []byte("234") {
		mapped[0] = digit
		if got := s.pack(); got != "a" {
			t.Errorf("read %q", got)
		}
	}
}

func TestFileInMemoryIsReadEveryTime(t *testing.T) {
	var system unix.Statfs_t
	if unix.Statfs("/dev/shm", &system) != nil || system.Type != unix.TMPFS_MAGIC {
		t.Skip("/dev/shm is no tmpfs")
	}
	s := newSeries(t, Tree{})
	dir, err := os.MkdirTemp("/dev/shm", "flic-") //nolint:usetesting // it must be there
	check(t, err)
	defer os.RemoveAll(dir) //nolint:errcheck
	s.dir = dir
	check(t, os.WriteFile(s.path("f"), []byte("1"), 0o644))
	if first, second := s.pack(), s.pack(); first != "f" || second != "f" {
		t.Errorf("read %q, and then %q", first, second)
	}
}
