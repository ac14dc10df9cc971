package unpack

import (
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// identity tells a folder from all others, as well as the file system can. An
// inode's number alone would not: it is soon given out again.
func identity(dir *os.Root) string {
	var stat unix.Statx_t
	if unix.Statx(unix.AT_FDCWD, dir.Name(), 0, unix.STATX_INO|unix.STATX_BTIME, &stat) != nil || stat.Mask&unix.STATX_BTIME == 0 {
		return inodeOf(dir)
	}
	return fmt.Sprint(stat.Ino, stat.Btime.Sec, stat.Btime.Nsec)
}
