package access

import (
	"os"

	"golang.org/x/sys/windows"
)

// What a folder hands down is a part of its one list, which is not compared.
const knowsACLs = false

// readACLs notes a file's list if that says more than what the file inherits.
func (r *Rights) readACLs(path string, isDir bool) error {
	if isDir {
		return nil
	}
	list, err := windows.GetNamedSecurityInfo(path, windows.SE_FILE_OBJECT, windows.DACL_SECURITY_INFORMATION)
	if err == nil && list != nil && (isProtected(list) || hasOwnEntry(list)) {
		r.acl = list.String()
	}
	return nil // some file systems have no lists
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

// hasOwnEntry looks at the first entry alone, since those that are inherited come last.
func hasOwnEntry(list *windows.SECURITY_DESCRIPTOR) bool {
	entries, _, err := list.DACL()
	var first *windows.ACCESS_ALLOWED_ACE
	return err == nil && entries != nil && windows.GetAce(entries, 0, &first) == nil && first.Header.AceFlags&windows.INHERITED_ACE == 0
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
