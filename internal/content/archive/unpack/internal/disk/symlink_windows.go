package disk

import (
	"errors"
	"fmt"
	"path/filepath"

	"golang.org/x/sys/windows"
)

// MakeLink makes a symbolic link. Windows has one kind for files and one for folders, and
// package os would choose by what the target is now, which may not have been staged yet.
func (d *Dir) MakeLink(target, name string, leadsToFolder func() (bool, error)) error {
	const allowUnprivileged = 0x2 // which takes effect in Developer Mode
	isFolder, err := leadsToFolder()
	if err != nil {
		return err
	}
	flags := uint32(allowUnprivileged)
	if isFolder {
		flags |= windows.SYMBOLIC_LINK_FLAG_DIRECTORY
	}
	from, fromErr := windows.UTF16PtrFromString(d.Path(name))
	to, toErr := windows.UTF16PtrFromString(filepath.FromSlash(target))
	if err := errors.Join(fromErr, toErr); err != nil {
		return err
	}
	err = windows.CreateSymbolicLink(from, to, flags)
	switch {
	case errors.Is(err, windows.ERROR_PRIVILEGE_NOT_HELD):
		return fmt.Errorf("%w by this user; turn on Developer Mode in the settings of Windows, or run as an administrator", ErrNoLinks)
	case errors.Is(err, windows.ERROR_INVALID_FUNCTION), errors.Is(err, errors.ErrUnsupported): // as on FAT
		return ErrNoLinks
	case err != nil:
		return err
	}
	if info, err := d.Look(name); info == nil && err == nil { // Wine reports success
		return ErrNoLinks
	}
	return nil
}
