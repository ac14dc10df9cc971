package replace

import (
	"errors"
	"io/fs"
	"os"
)

// SyncDir puts a folder's entries on the disk. It does nothing where no program
// could: on a file system that does not sync folders, and in a folder that the
// user may write to but not read.
func SyncDir(path string) error {
	dir, err := os.OpenFile(path, syncFlags, 0)
	if errors.Is(err, fs.ErrPermission) || cannotSync(err) && !errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	err = dir.Sync()
	if cannotSync(err) {
		err = nil
	}
	return errors.Join(err, dir.Close())
}
