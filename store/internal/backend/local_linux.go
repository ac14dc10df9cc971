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
	file *os.File // nil unless it is a long one
	data []byte
}

func openShared(path string) (*os.File, error) { return os.Open(path) }

// adopt takes over f.
func (c *contents) adopt(f *os.File, size int64) (err error) {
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
	if len(p) >= longRead && c.file != nil {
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
