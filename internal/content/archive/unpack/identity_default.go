//go:build unix && !linux

package unpack

import "os"

// identity relies on the file system not to give an inode's number out again,
// as APFS does not.
func identity(dir *os.Root) string { return inodeOf(dir) }
