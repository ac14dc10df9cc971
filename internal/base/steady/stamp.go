package steady

import (
	"io/fs"
	"syscall"
	"time"
)

// A Stamp is what a file's information says of its contents. If it is the same at
// two moments, and [Shows] was true at the first, nothing was written between them.
type Stamp struct {
	Size int64
	// Modified and Changed are in nanoseconds since 1970. Unlike the first, the
	// second cannot be set back. Without it, as on Windows, the two are the same.
	Modified, Changed int64
	// Inode is 0 where the system does not tell it.
	Inode uint64
}

// StampOf returns the stamp of the file that info describes.
func StampOf(info fs.FileInfo) Stamp {
	changed, inode := systemFields(info)
	return Stamp{Size: info.Size(), Modified: info.ModTime().UnixNano(), Changed: changed.UnixNano(), Inode: inode}
}

// Shows reports whether any write to f from now on will change the stamp of info,
// which describes f. If not, only reading f again can tell.
func Shows(f any, info fs.FileInfo) bool {
	changed, _ := systemFields(info)
	if isRecent(changed) {
		return false
	}
	local, ok := f.(syscall.Conn)
	return !ok || !mayBeMapped(local)
}

// isRecent reports whether the file system's clock may not have moved on from t.
func isRecent(t time.Time) bool {
	tick := 20 * time.Millisecond
	if t.Nanosecond() == 0 {
		tick = 2 * time.Second // as on FAT
	}
	return time.Since(t).Abs() < tick
}
