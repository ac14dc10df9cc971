package unpack

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/plan"
	. "github.com/flic-icn/flic/internal/test/archivetest"
)

const largeSize = 1 << 20

// A memoCopy has a memo, a large file, and two small ones that each release changes.
type memoCopy struct {
	*testing.T
	path    string
	options Options
	release Tree
}

func newMemoCopy(t *testing.T, parent string) *memoCopy {
	t.Helper()
	c := &memoCopy{T: t, path: filepath.Join(parent, "copy"), options: Options{Receipts: t.TempDir()}}
	c.update(1, func() { AwaitTick(t) })
	return c
}

// onDisk returns a new folder on a file system whose stamps are trusted.
func onDisk(t *testing.T) string {
	t.Helper()
	dir := t.TempDir()
	NeedStamps(t, dir)
	return dir
}

func (c *memoCopy) large() string { return filepath.Join(c.path, "large") }

// update takes the copy to a release, and calls meanwhile when that has been staged.
func (c *memoCopy) update(release int, meanwhile func()) {
	c.Helper()
	small := File(fmt.Sprint(release))
	c.release = Tree{"a": small, "large": File(strings.Repeat("1", largeSize)), "z": small}
	s := sourceOf(c.release.Stream(c))
	s.after = meanwhile
	s.unpack(c.T, c.path, c.options)
}

// again updates the copy to the release that it has, and checks how many files that mends
// and whether it reads the large one.
func (c *memoCopy) again(mended int64, readsLarge bool) {
	c.Helper()
	s := sourceOf(c.release.Stream(c))
	before := BytesRead(c)
	changes := s.unpack(c.T, c.path, c.options)
	read := BytesRead(c) - before
	if changes != (plan.Counts{Changed: mended}) || (read >= largeSize) != readsLarge {
		c.Fatalf("the update made %+v, and read %d bytes", changes, read)
	}
	c.release.Check(c, c.path)
}

// settle has the memo come to trust a large file that has just been mended. That takes
// one more reading, unless the update was so slow that the file's stamp had settled.
func (c *memoCopy) settle() {
	c.Helper()
	AwaitTick(c)
	changes := sourceOf(c.release.Stream(c)).unpack(c.T, c.path, c.options)
	if changes != (plan.Counts{}) {
		c.Fatalf("the update made %+v", changes)
	}
	c.again(0, false)
}

// mapLarge maps the start of the large file for writing.
func (c *memoCopy) mapLarge() []byte {
	c.Helper()
	f, err := os.OpenFile(c.large(), os.O_RDWR, 0)
	must(c.T, err)
	mapped, err := unix.Mmap(int(f.Fd()), 0, 1, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	must(c.T, errors.Join(err, f.Close()))
	c.Cleanup(func() { _ = unix.Munmap(mapped) })
	return mapped
}

func TestMemoSparesTheReading(t *testing.T) {
	c := newMemoCopy(t, onDisk(t))
	c.again(0, false)

	c.update(2, nil) // whose switch makes a link to the large file
	c.again(0, false)

	must(t, os.Chmod(c.large(), 0o600))
	must(t, os.Chmod(c.large(), 0o644))
	AwaitTick(t)
	c.again(0, true)
	c.again(0, false)

	c.options.Checksum = true
	c.again(0, true)
	c.options.Checksum = false
	c.again(0, false)

	memos, _ := filepath.Glob(filepath.Join(c.options.Receipts, "*"+memoSuffix))
	must(t, os.Remove(memos[0]))
	c.again(0, true)
	c.again(0, false)
}

func TestEditThatKeepsSizeAndTimeIsFound(t *testing.T) {
	c := newMemoCopy(t, onDisk(t))
	Forge(t, c.large())
	c.again(1, true)
	c.settle()

	c.update(2, nil)
	Forge(t, c.large()) // just after the switch has moved its time of change
	c.again(1, true)
	c.settle()

	c.update(3, func() { Forge(t, c.large()) }) // after it was looked at, and before the switch
	c.again(1, true)
}

func TestFileThatIsMappedIsReadEveryTime(t *testing.T) {
	for _, checksum := range []bool{false, true} {
		c := newMemoCopy(t, onDisk(t))
		mapped := c.mapLarge()
		mapped[0] = '1' // only the first write to a page changes the times
		AwaitTick(t)
		c.options.Checksum = checksum
		c.again(0, true)
		c.options.Checksum = false
		c.again(0, true)
		mapped[0] = '2'
		c.again(1, true)
	}
}

func TestCopyInMemoryIsReadEveryTime(t *testing.T) {
	var system unix.Statfs_t
	if unix.Statfs("/dev/shm", &system) != nil || system.Type != unix.TMPFS_MAGIC {
		t.Skip("/dev/shm is no tmpfs")
	}
	parent, err := os.MkdirTemp("/dev/shm", "flic-") //nolint:usetesting // it must be there
	must(t, err)
	defer os.RemoveAll(parent) //nolint:errcheck
	c := newMemoCopy(t, parent)
	c.again(0, true)
	c.again(0, true)
	mapped := c.mapLarge()
	mapped[0]++ // a write that follows a read leaves the times as they are
	c.again(1, true)
}

func TestMemoOfAnotherSignerIsNotBelieved(t *testing.T) {
	path, options := filepath.Join(onDisk(t), "copy"), Options{Receipts: t.TempDir()}
	good := Tree{"file": File("good")}
	genuine, forged := sourceOf(good.Stream(t)), sourceOf(Tree{"file": File("evil")}.Stream(t))
	forged.ID = genuine.ID
	forged.unpack(t, path, options)
	genuine.Signer[0]++
	genuine.unpack(t, path, options)
	good.Check(t, path)
}
