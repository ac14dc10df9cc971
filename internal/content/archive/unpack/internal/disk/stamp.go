package disk

import (
	"io/fs"
	"time"

	"github.com/flic-icn/flic/internal/base/steady"
	"github.com/flic-icn/flic/internal/content/archive"
)

// A Stamp is enough of an entry's state to notice later that it was touched. The
// zero value stands for no entry.
type Stamp struct {
	Exists  bool
	Type    fs.FileMode
	Size    int64
	ModTime time.Time
	// Inode is 0 on Windows, and does not last on file systems such as FAT.
	Inode uint64
	// Changed is the time of the last change of any kind, in nanoseconds, or 0.
	// A new hard link moves it too.
	Changed int64
}

// StampOf returns the stamp of what Lstat has described as info, which may be nil.
func StampOf(info fs.FileInfo) Stamp {
	if info == nil {
		return Stamp{}
	}
	inode, _ := inodeOf(info)
	return Stamp{
		Exists: true, Type: info.Mode().Type(), Size: info.Size(), ModTime: info.ModTime().UTC(),
		Inode: inode, Changed: changeTime(info),
	}
}

// Steady returns what package steady keeps of the stamp.
func (s Stamp) Steady() steady.Stamp {
	return steady.Stamp{Size: s.Size, Modified: s.ModTime.UnixNano(), Changed: s.Changed, Inode: s.Inode}
}

// Matches reports whether info, which may be nil, has the stamp's type and, unless
// that is a folder, its size and modification time.
func (s Stamp) Matches(info fs.FileInfo) bool {
	if info == nil || !s.Exists {
		return info == nil && !s.Exists
	}
	if s.Type != info.Mode().Type() {
		return false
	}
	return info.IsDir() || s.Size == info.Size() && s.ModTime.Equal(info.ModTime())
}

// Untouched is like Matches, but also notices a change that left those as they were.
func (s Stamp) Untouched(info fs.FileInfo) bool {
	return s.Matches(info) && (s.Changed == 0 || info.IsDir() || s.Changed == changeTime(info))
}

// IsOfKind reports whether info describes an entry of a kind, as far as the system tells.
func IsOfKind(info fs.FileInfo, want archive.Kind) bool {
	kind, ordinary := archive.KindOf(info.Mode())
	return ordinary && (kind == want || !HasModes && kind.IsFile() && want.IsFile())
}

// HasOtherNames reports whether a file has more than one hard link.
func HasOtherNames(info fs.FileInfo) bool {
	_, links := inodeOf(info)
	return links > 1 && !info.IsDir()
}
