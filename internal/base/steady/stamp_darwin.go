package steady

import (
	"io/fs"
	"syscall"
	"time"
)

func systemFields(info fs.FileInfo) (changed time.Time, inode uint64) {
	if stat, ok := info.Sys().(*syscall.Stat_t); ok {
		return time.Unix(stat.Ctimespec.Unix()), stat.Ino
	}
	return info.ModTime(), 0
}
