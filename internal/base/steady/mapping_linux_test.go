package steady

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"testing/synctest"

	"golang.org/x/sys/unix"
)

func TestWriteThroughASharedMapping(t *testing.T) {
	const size = 1 << 16
	path := filepath.Join(t.TempDir(), "file")
	writer := must(os.Create(path))
	must(writer.Write(make([]byte, size)))
	mapped := must(unix.Mmap(int(writer.Fd()), 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED))
	must(0, writer.Close())
	defer unix.Munmap(mapped) //nolint:errcheck
	mapped[0], mapped[size-1] = 'A', 'A'

	// By the clock of a bubble, the file was not written recently.
	synctest.Test(t, func(t *testing.T) {
		f := must(os.Open(path))
		defer f.Close() //nolint:errcheck
		r := must(NewReader(t.Context(), f))
		must(io.CopyN(io.Discard, r, 10))
		mapped[0], mapped[size-1] = 'B', 'B'
		if _, err := io.Copy(io.Discard, r); !errors.Is(err, ErrChanged) {
			t.Errorf("got error %v", err)
		}
	})
}

func TestOnlyDisksStampWrites(t *testing.T) {
	inMemory := os.NewFile(uintptr(must(unix.MemfdCreate("file", 0))), "on tmpfs")
	for _, f := range []*os.File{inMemory, must(os.Open("/proc/self/status"))} {
		if StampsWrites(f) {
			t.Errorf("the stamp of the file %s is trusted", f.Name())
		}
		must(0, f.Close())
	}
}

func TestWholeSecondsAreNotTrusted(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	must(0, os.WriteFile(path, nil, 0o600))
	f := must(os.Open(path))
	defer f.Close() //nolint:errcheck
	info := must(f.Stat())
	changed := &info.Sys().(*syscall.Stat_t).Ctim
	*changed = syscall.Timespec{Sec: 1e9, Nsec: 1}
	if got, want := Shows(f, info), StampsWrites(f); got != want {
		t.Errorf("with nanoseconds: got %v", got)
	}
	changed.Nsec = 0
	if Shows(f, info) {
		t.Error("a stamp in whole seconds is trusted")
	}
}
