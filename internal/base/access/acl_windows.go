package access

import (
	"os"

	"golang.org/x/sys/windows"
)

// What a folder hands down is a part of its one list, which is not compared.
const knowsACLs = false

// readACLs records a file's list if that says more than what the file inherits.
func (r *Rights) readACLs(path string, isDir bool) error {
	if isDir {
		return nil
	}
	list, err := windows.GetNamedSecurityInfo(path, windows.SE_FILE_OBJECT, windows.DACL_SECURITY_INFORMATION)
	if err != nil || list == nil {
		return nil //nolint:nilerr // some file systems have no lists
	}
	own, inherited := countEntries(list)
	if own == 0 {
		return nil
	}
	if inherited == 0 { // nor is the next file to inherit any
		err = list.SetControl(windows.SE_DACL_PROTECTED, windows.SE_DACL_PROTECTED)
	}
	r.acl = list.String()
	return err
}

func (r *Rights) writeACLs(f *os.File, _ bool) error {
	if r.acl == "" {
		return nil
	}
	list, err := windows.SecurityDescriptorFromString(r.acl)
	if err != nil {
		return err
	}
	return setList(f.Name(), list)
}

// isProtected reports whether a list inherits nothing.
func isProtected(list *windows.SECURITY_DESCRIPTOR) bool {
	control, _, err := list.Control()
	return err == nil && control&windows.SE_DACL_PROTECTED != 0
}

func countEntries(list *windows.SECURITY_DESCRIPTOR) (own, inherited int) {
	entries, _, err := list.DACL()
	if err != nil || entries == nil {
		return 0, 0
	}
	for i := range uint32(entries.AceCount) {
		var entry *windows.ACCESS_ALLOWED_ACE
		if windows.GetAce(entries, i, &entry) == nil && entry.Header.AceFlags&windows.INHERITED_ACE != 0 {
			inherited++
		}
	}
	return int(entries.AceCount) - inherited, inherited
}

func setList(path string, list *windows.SECURITY_DESCRIPTOR) error {
	entries, _, err := list.DACL()
	if err != nil {
		return err
	}
	var what windows.SECURITY_INFORMATION = windows.DACL_SECURITY_INFORMATION
	if isProtected(list) {
		what |= windows.PROTECTED_DACL_SECURITY_INFORMATION
	}
	return windows.SetNamedSecurityInfo(path, windows.SE_FILE_OBJECT, what, nil, nil, entries, nil)
}
