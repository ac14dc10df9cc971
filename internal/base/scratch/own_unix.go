//go:build unix

package scratch

import (
	"io/fs"
	"os"
	"syscall"
)

// isOwn reports whether an entry of the temporary folder is this user's.
func isOwn(e fs.DirEntry) bool {
	info, err := e.Info()
	return err == nil && int(info.Sys().(*syscall.Stat_t).Uid) == os.Geteuid()
}
