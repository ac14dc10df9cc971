// Package access reads who may do what with a file, and gives the same rights to
// the file that takes its place.
package access

import (
	"errors"
	"io/fs"
	"os"
	"slices"
)

// Rights are a file's owner, group, whole mode and access control lists. They can
// be compared.
type Rights struct {
	// Mode holds the permissions, and the setuid, setgid and sticky bits.
	Mode fs.FileMode

	owner, group int
	// acl is the file's own list. defaultACL is the one that a folder hands down.
	acl, defaultACL string
}

const groupAndOthers = 0o077

const wholeMode = fs.ModePerm | fs.ModeSetuid | fs.ModeSetgid | fs.ModeSticky

// Of returns the rights of the file at path, which Lstat has described as info.
// It needs no leave to read the file.
func Of(path string, info fs.FileInfo) (Rights, error) {
	r := Rights{Mode: info.Mode() & wholeMode}
	r.owner, r.group = owners(info)
	err := r.readACLs(path, info.IsDir())
	return r, err
}

// These say what [Rights.Give] could not keep. The file is usable all the same.
var (
	ErrOwner = errors.New("this user may not give it its owner")
	ErrGroup = errors.New("this user may not give it its group")
)

// Give gives the rights to f, which must have been written, since a write clears
// the setuid bit. Where the owner or the group cannot be kept, the one that f
// has gains nothing by that.
func (r Rights) Give(f *os.File) error {
	info, err := f.Stat()
	if err != nil {
		return err
	}
	var lost error
	mode := r.Mode
	owner, group := owners(info)
	if owner != r.owner && f.Chown(r.owner, -1) != nil {
		lost = ErrOwner
		mode &^= fs.ModeSetuid
	}
	if group != r.group && f.Chown(-1, r.group) != nil {
		lost = ErrGroup
		deniedToOthers := ^mode & 0o007
		mode &^= fs.ModeSetgid | deniedToOthers<<3
	}
	if err := r.writeACLs(f, info.IsDir()); err != nil {
		return err
	}
	if r.acl != "" || mode != info.Mode()&wholeMode {
		_ = f.Chmod(mode) // some file systems have no modes
	}
	return lost
}

// HandsDownSame reports whether new files in two folders with these rights are
// known to get the same group and the same lists.
func (r Rights) HandsDownSame(other Rights) bool {
	setgid := r.Mode & fs.ModeSetgid
	sameGroup := setgid == other.Mode&fs.ModeSetgid && (setgid == 0 || r.group == other.group)
	return knowsACLs && sameGroup && r.defaultACL == other.defaultACL
}

// IsMine reports whether this process's user owns a file.
func IsMine(info fs.FileInfo) bool {
	owner, _ := owners(info)
	return owner == os.Geteuid()
}

// MayAlter reports whether this process may set a file's mode and times.
func MayAlter(info fs.FileInfo) bool { return IsMine(info) || os.Geteuid() == 0 }

// CanMakeLike reports whether this process can give a file the owner and the group
// that another has.
func CanMakeLike(info fs.FileInfo) bool { return MayAlter(info) && mayUseGroup(info) }

// ChmodClearsSetgid reports whether the system would take a folder's setgid bit
// away at any change of its mode, as it does for a user outside its group.
func ChmodClearsSetgid(info fs.FileInfo) bool {
	return info.Mode()&fs.ModeSetgid != 0 && !mayUseGroup(info)
}

func mayUseGroup(info fs.FileInfo) bool {
	_, group := owners(info)
	if os.Geteuid() == 0 || group == os.Getegid() {
		return true
	}
	groups, _ := os.Getgroups()
	return slices.Contains(groups, group)
}
