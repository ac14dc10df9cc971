package backend

import (
	"io/fs"
	"math"
	"os"
	"runtime/debug"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// contents reads a file through a mapping, which costs neither a descriptor
// nor a system call for each packet. Bytes are only ever copied out of it, so
// a fault cannot happen anywhere but in read.
type contents struct {
	data  []byte
	cpath *byte
}

func openShared(path string) (*os.File, error) { return os.Open(path) }

// adopt takes over f.
func (c *contents) adopt(f *os.File, size int64) (err error) {
	defer f.Close()
	if size > math.MaxInt {
		return unix.EFBIG
	}
	if c.cpath, err = unix.BytePtrFromString(f.Name()); err != nil || size == 0 {
		return err
	}
	c.data, err = unix.Mmap(int(f.Fd()), 0, int(size), unix.PROT_READ, unix.MAP_SHARED)
	return err
}

func (c *contents) read(p []byte, off int64) (ok bool) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() { ok = recover() == nil }()
	copy(p, c.data[off:])
	return true
}

func (c *contents) Rest() {
	_ = unix.Madvise(c.data, unix.MADV_DONTNEED) // only advice
}

// surelyAt reports, without allocating, that the file's path still leads to it.
func (c *contents) surelyAt(info fs.FileInfo) bool {
	var now unix.Statx_t
	cwd := unix.AT_FDCWD
	_, _, errno := unix.Syscall6(unix.SYS_STATX, uintptr(cwd), uintptr(unsafe.Pointer(c.cpath)), 0,
		unix.STATX_INO|unix.STATX_SIZE, uintptr(unsafe.Pointer(&now)), 0)
	was, ok := info.Sys().(*syscall.Stat_t)
	return errno == 0 && ok && now.Ino == was.Ino && int64(now.Size) == was.Size
}

func (c *contents) Close() {
	if c.data != nil {
		_ = unix.Munmap(c.data) // fails only for a range that is not mapped
		c.data = nil
	}
}
