package partial

import (
	"os"

	"golang.org/x/sys/unix"
)

// startWriteBack has the kernel begin to write a range, and does not wait.
func startWriteBack(f *os.File, offset, size int64) {
	_ = unix.SyncFileRange(int(f.Fd()), offset, size, unix.SYNC_FILE_RANGE_WRITE) // the final sync reports failures
}
