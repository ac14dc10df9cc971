package backend

import (
	"io/fs"
	"math"
	"math/bits"
	"os"
	"runtime"
	"runtime/debug"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A file smaller than longFile is mapped by one fault, and is not worth a descriptor.
const longFile = 16 << 10

// contents serves short reads, as of rows and index pages, from a mapping.
// Bytes are only ever copied out of it, so a fault cannot happen anywhere but
// in read and Expect.
type contents struct {
	file  *os.File // nil unless it is a long one
	fd    uintptr  // of file
	data  []byte
	cpath *byte // the path as a C string
}

func openShared(path string) (*os.File, error) { return os.Open(path) }

// adopt takes over f.
func (c *contents) adopt(f *os.File, size int64) (err error) {
	defer func() {
		if err == nil && size >= longFile {
			c.file, c.fd = f, f.Fd()
		} else {
			_ = f.Close()
		}
	}()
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
	if len(p) >= LongRead && c.file != nil {
		n := c.readCached(p, off)
		more, _ := c.file.ReadAt(p[n:], off+int64(n))
		return n+more == len(p)
	}
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() { ok = recover() == nil }()
	copy(p, c.data[off:])
	return true
}

// readCached reads as much of p as needs no wait for the disk, and returns how much
// that was. Such a call cannot block, so it is a raw one: an ordinary system call
// wakes the runtime's monitor thread, which costs a daemon more than the read.
func (c *contents) readCached(p []byte, off int64) int {
	v := unix.Iovec{Base: &p[0]}
	v.SetLen(len(p))
	low, high := uintptr(off), uintptr(uint64(off)>>(bits.UintSize-1)>>1)
	n, _, errno := unix.RawSyscall6(unix.SYS_PREADV2, c.fd, uintptr(unsafe.Pointer(&v)), 1, low, high, unix.RWF_NOWAIT)
	if errno != 0 {
		return 0
	}
	return int(n)
}

func (c *contents) Expect(offsets []int64) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() { _ = recover() }() // the read will meet the same fault
	var touched byte
	for _, off := range offsets {
		if uint64(off) < uint64(len(c.data)) {
			touched += c.data[off]
		}
	}
	runtime.KeepAlive(touched) // or the compiler drops the loads
}

func (c *contents) DropResident() {
	_ = unix.Madvise(c.data, unix.MADV_DONTNEED) // only advice
}

// surelyAt reports, without allocating, that the file's path still leads to it.
// Like a fault in the mapping, it waits without telling the runtime.
func (c *contents) surelyAt(info fs.FileInfo) bool {
	var now unix.Statx_t
	cwd := unix.AT_FDCWD
	_, _, errno := unix.RawSyscall6(unix.SYS_STATX, uintptr(cwd), uintptr(unsafe.Pointer(c.cpath)), 0,
		unix.STATX_INO|unix.STATX_SIZE, uintptr(unsafe.Pointer(&now)), 0)
	was, ok := info.Sys().(*syscall.Stat_t)
	return errno == 0 && ok && now.Ino == was.Ino && int64(now.Size) == was.Size
}

func (c *contents) Close() {
	if c.file != nil {
		_ = c.file.Close()
	}
	if c.data != nil {
		_ = unix.Munmap(c.data) // fails only for a range that is not mapped
		c.data = nil
	}
}
