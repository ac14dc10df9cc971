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
		_, err := Pack(t.Context(), io.Discard, src, Options{}, after{})
		check(t, err)
		_, err = Pack(t.Context(), io.Discard, src, Options{}, after{"z": func() { mapped[0] = '3' }})
		if !errors.Is(err, steady.ErrChanged) {
			t.Errorf("got error %v", err)
		}
	})
}
