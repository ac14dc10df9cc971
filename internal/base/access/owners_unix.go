//go:build unix

package access

import (
	"io/fs"
	"syscall"
)

func owners(info fs.FileInfo) (owner, group int) {
	stat := info.Sys().(*syscall.Stat_t)
	return int(stat.Uid), int(stat.Gid)
}
