//go:build unix

package disk

import (
	"errors"
	"syscall"
)

// MakeLink makes a symbolic link. Only Windows asks whether it leads to a folder.
func (d *Dir) MakeLink(target, name string, _ func() (bool, error)) error {
	err := d.Symlink(target, name)
	if errors.Is(err, syscall.EPERM) || errors.Is(err, errors.ErrUnsupported) { // as on FAT
		return ErrNoLinks
	}
	return err
}
