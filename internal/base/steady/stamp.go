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

// Tick is longer than a step of the clock by which a file system dates its files, unless
// it keeps whole seconds.
const Tick = 20 * time.Millisecond

// IsSettled reports whether the file system's clock has moved on from s by the given
// time. Until then, a write may get the very times that s has.
func (s Stamp) IsSettled(now time.Time) bool {
	changed, tick := time.Unix(0, s.Changed), Tick
	if !s.IsPrecise() {
		tick = 2 * time.Second // as on FAT
	}
	return now.Sub(changed).Abs() >= tick
}

// IsPrecise is false of a time of change in whole seconds. That may have been chosen by the
// maker of a disk image, and be the same over other contents in the next.
func (s Stamp) IsPrecise() bool { return s.Changed%int64(time.Second) != 0 }

// Shows reports whether any write to f from now on will change the stamp of info,
// which describes f. If not, only reading f again can tell.
//
// For a local file that takes four things: the stamp is settled and precise, the file
// system stamps every write, and no program has the file open for writing.
func Shows(f any, info fs.FileInfo) bool {
	stamp := StampOf(info)
	if !stamp.IsSettled(time.Now()) {
		return false
	}
	local, ok := f.(syscall.Conn)
	return !ok || stamp.IsPrecise() && StampsWrites(local) && hasNoWriter(local)
}
