package userdir

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/flic-icn/flic/internal/base/access"
)

// MakePrivate makes the folder if it is missing, and lets only its owner in.
func MakePrivate(dir string) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	return KeepPrivate(dir)
}

// KeepPrivate lets only its owner into the folder, if there is one.
func KeepPrivate(dir string) error {
	info, err := os.Stat(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	if err := access.ShutOthersOut(dir, info); err != nil {
		return fmt.Errorf("other users can read %s, and it cannot be made private: %w", dir, err)
	}
	return nil
}
