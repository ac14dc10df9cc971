package access

import (
	"io/fs"
	"os"
	"unsafe"

	"golang.org/x/sys/windows"
)

// privateList returns an access list that inherits nothing, and gives all rights to the user,
// the system and the administrators, as that of a user's profile does. Flags are those of
// each entry, in Microsoft's Security Descriptor Definition Language.
func privateList(flags string) (*windows.SECURITY_DESCRIPTOR, error) {
	user, err := windows.GetCurrentProcessToken().GetTokenUser()
	if err != nil {
		return nil, err
	}
	list := "D:P"
	for _, who := range []string{user.User.Sid.String(), "SY", "BA"} {
		list += "(A;" + flags + ";FA;;;" + who + ")"
	}
	return windows.SecurityDescriptorFromString(list)
}

// Create makes a new file, and opens it for reading and writing. If mode gives nothing
// to the group and to others, the file is private from the start, on Windows too.
func Create(path string, mode fs.FileMode) (*os.File, error) {
	if mode&groupAndOthers != 0 {
		return os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_EXCL, mode)
	}
	handle, err := createPrivate(path)
	if err != nil {
		return nil, &fs.PathError{Op: "open", Path: path, Err: err}
	}
	return os.NewFile(uintptr(handle), path), nil
}

func createPrivate(path string) (windows.Handle, error) {
	name, err := windows.UTF16PtrFromString(path)
	if err != nil {
		return windows.InvalidHandle, err
	}
	list, err := privateList("")
	if err != nil {
		return windows.InvalidHandle, err
	}
	security := &windows.SecurityAttributes{SecurityDescriptor: list}
	security.Length = uint32(unsafe.Sizeof(*security))
	return windows.CreateFile(name, windows.GENERIC_READ|windows.GENERIC_WRITE, windows.FILE_SHARE_READ|windows.FILE_SHARE_WRITE,
		security, windows.CREATE_NEW, windows.FILE_ATTRIBUTE_NORMAL|windows.FILE_FLAG_OPEN_REPARSE_POINT, 0)
}

// ShutOthersOut lets only its owner into the folder at path, which Stat has described as info.
// A folder that inherits nothing has been shut before, or has the list that its user wants.
func ShutOthersOut(path string, _ fs.FileInfo) error {
	old, err := windows.GetNamedSecurityInfo(path, windows.SE_FILE_OBJECT, windows.DACL_SECURITY_INFORMATION)
	if err != nil || old == nil || isProtected(old) {
		return nil //nolint:nilerr // some file systems have no lists
	}
	list, err := privateList("OICI") // which files and folders in it inherit
	if err != nil {
		return err
	}
	return setList(path, list)
}

// Honour gives a new file or folder what Windows has in place of the mode that it was made
// with. If that mode lets others do nothing, the entry is shut to them.
func Honour(path string, mode fs.FileMode) error {
	if mode&0o007 != 0 {
		return nil
	}
	return ShutOthersOut(path, nil)
}
