package backend

import (
	"math"
	"os"
	"runtime/debug"

	"golang.org/x/sys/unix"
)

const (
	// longRead is the least that is read by a system call. Mapping a page costs more than
	// copying it, which pays only for what is read often.
	longRead = 1 << 10
	// longFile is the least that is worth a descriptor. A smaller file is mapped by one fault.
	longFile = 16 << 10
)

// contents serves short reads, as of rows and index pages, from a mapping. With a system
// call for each, a daemon takes 22 to 30% more CPU time, and a fetch on CCNx 5% longer.
// Bytes are only ever copied out of the mapping, so a fault cannot happen anywhere but in read.
type contents struct {
	file *os.File // nil if it is short and mapped
	data []byte   // nil unless it is mapped
}

// isOnDisk reports whether f is known to lie on a disk or in memory, where a page fault
// ends by itself. On NFS or FUSE it lasts for as long as the server is away. Go cannot
// preempt a goroutine in a fault, so the next garbage collection would stop all the others.
func isOnDisk(f *os.File) bool {
	const zfsMagic = 0x2fc12fc1
	var system unix.Statfs_t
	if unix.Fstatfs(int(f.Fd()), &system) != nil {
		return false
	}
	switch uint32(system.Type) {
	case unix.EXT4_SUPER_MAGIC, unix.XFS_SUPER_MAGIC, unix.BTRFS_SUPER_MAGIC, unix.F2FS_SUPER_MAGIC, zfsMagic,
		unix.TMPFS_MAGIC, unix.OVERLAYFS_SUPER_MAGIC:
		return true
	}
	return false
}

// adopt takes over f.
func (c *contents) adopt(f *os.File, size int64) (err error) {
	if !isOnDisk(f) {
		c.file = f
		return nil
	}
	switch {
	case size > math.MaxInt:
		err = unix.EFBIG
	case size > 0:
		c.data, err = unix.Mmap(int(f.Fd()), 0, int(size), unix.PROT_READ, unix.MAP_SHARED)
	}
	if err == nil && size >= longFile {
		c.file = f
	} else {
		_ = f.Close()
	}
	return err
}

func (c *contents) read(p []byte, off int64) (ok bool) {
	isLong := len(p) >= longRead
	if c.file != nil && (isLong || c.data == nil) {
		n, _ := c.file.ReadAt(p, off)
		return n == len(p)
	}
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() { ok = recover() == nil }()
	copy(p, c.data[off:])
	return true
}

func (c *contents) DropResident() {
	_ = unix.Madvise(c.data, unix.MADV_DONTNEED) // only advice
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
