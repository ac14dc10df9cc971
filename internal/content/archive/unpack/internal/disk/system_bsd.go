//go:build unix && !linux

package disk

import "syscall"

// Identity tells a folder from all others. It relies on the file system not to
// give an inode's number out again, as APFS does not.
func (d *Dir) Identity() string { return inodeIdentity(d) }

// mountID is the same for all, since each mount here has a device of its own.
func mountID(*Dir, string) uint64 { return 0 }

func isImmutable(*Dir, string) bool { return false }

func syncAll(d *Dir) error {
	_ = syscall.Sync()
	return d.File().Sync() // which on macOS also empties the drive's own cache
}
