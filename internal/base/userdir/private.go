package userdir

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime"
)

// MakePrivate makes the folder if it is missing, and lets only its owner in.
func MakePrivate(dir string) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	return KeepPrivate(dir)
}

// KeepPrivate lets only its owner into the folder, if there is one. On Windows a
// user's folders are private already.
func KeepPrivate(dir string) error {
	const groupAndOthers = 0o077
	info, err := os.Stat(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil || runtime.GOOS == "windows" || info.Mode()&groupAndOthers == 0 {
		return err
	}
	if err := os.Chmod(dir, info.Mode()&^groupAndOthers); err != nil {
		return fmt.Errorf("other users can read %s, and it cannot be made private: %w", dir, err)
	}
	return nil
}
