//go:build !windows

package access

import (
	"io/fs"
	"os"
)

// Create makes a new file, and opens it for reading and writing. If mode gives nothing
// to the group and to others, the file is private from the start, on Windows too.
func Create(path string, mode fs.FileMode) (*os.File, error) {
	return os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_EXCL, mode)
}

// ShutOthersOut lets only its owner into the folder at path, which Stat has described as info.
func ShutOthersOut(path string, info fs.FileInfo) error {
	if info.Mode()&groupAndOthers == 0 {
		return nil
	}
	return os.Chmod(path, info.Mode()&^groupAndOthers)
}

// Honour does nothing, since a new file or folder has the mode that it was made with.
func Honour(string, fs.FileMode) error { return nil }
