package steady

import (
	"io/fs"
	"syscall"
	"time"
)

// changeTime returns the time of a file's last change, which unlike its
// modification time cannot be set back.
func changeTime(info fs.FileInfo) time.Time {
	if stat, ok := info.Sys().(*syscall.Stat_t); ok {
		return time.Unix(stat.Ctim.Unix())
	}
	return info.ModTime()
}
