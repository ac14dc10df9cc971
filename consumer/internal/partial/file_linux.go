package partial

import (
	"os"

	"golang.org/x/sys/unix"
)

// startWriteBack has the kernel begin to write a range, and does not wait.
func startWriteBack(f *os.File, offset, size int64) {
	_ = unix.SyncFileRange(int(f.Fd()), offset, size, unix.SYNC_FILE_RANGE_WRITE) // the final sync reports failures
}

// copyACL gives f the access control list of the file at path. With one, the
// group's bits of a mode are a mask, and would grant too much by themselves.
func copyACL(f *os.File, path string) error {
	const attribute, maxSize = "system.posix_acl_access", 64 << 10
	acl := make([]byte, maxSize)
	n, err := unix.Getxattr(path, attribute, acl)
	if err != nil {
		_ = unix.Fremovexattr(int(f.Fd()), attribute) // one that the folder hands down
		return nil                                    //nolint:nilerr // it has none
	}
	return unix.Fsetxattr(int(f.Fd()), attribute, acl[:n], 0)
}
