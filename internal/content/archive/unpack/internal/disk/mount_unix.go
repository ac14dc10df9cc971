//go:build unix

package disk

import (
	"io/fs"
	"syscall"
)

// IsMount reports whether the entry of d that Lstat has described as info is where
// another mount begins. A btrfs subvolume counts, since nothing can be moved into one.
func (d *Dir) IsMount(info fs.FileInfo) bool {
	// On an overlay, a file may show the device of a layer.
	otherDevice := info.IsDir() && !d.isOnDeviceOf(info)
	return otherDevice || mountID(d, info.Name()) != mountID(d, ".")
}

// SharesMount reports whether an entry can be moved between two folders.
func (d *Dir) SharesMount(other *Dir) bool {
	info, err := other.File().Stat()
	return err == nil && d.isOnDeviceOf(info) && mountID(d, ".") == mountID(other, ".")
}

func (d *Dir) isOnDeviceOf(info fs.FileInfo) bool {
	self, err := d.File().Stat()
	return err == nil && self.Sys().(*syscall.Stat_t).Dev == info.Sys().(*syscall.Stat_t).Dev
}
