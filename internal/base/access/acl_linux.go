package access

import (
	"errors"
	"io/fs"
	"os"

	"golang.org/x/sys/unix"
)

const (
	knowsACLs = true

	aclAttribute        = "system.posix_acl_access"
	defaultACLAttribute = "system.posix_acl_default"
)

func (r *Rights) readACLs(path string, isDir bool) (err error) {
	r.acl, err = readAttribute(path, aclAttribute)
	if err == nil && isDir {
		r.defaultACL, err = readAttribute(path, defaultACLAttribute)
	}
	return err
}

func (r *Rights) writeACLs(f *os.File, isDir bool) error {
	err := writeAttribute(f, aclAttribute, r.acl)
	if err == nil && isDir {
		err = writeAttribute(f, defaultACLAttribute, r.defaultACL)
	}
	return err
}

// readAttribute returns "" if the file has no such attribute.
func readAttribute(path, name string) (string, error) {
	size, err := unix.Lgetxattr(path, name, nil)
	if errors.Is(err, unix.ENODATA) || errors.Is(err, errors.ErrUnsupported) {
		return "", nil
	}
	value := make([]byte, max(size, 0))
	if err == nil && size > 0 {
		size, err = unix.Lgetxattr(path, name, value)
	}
	if err != nil {
		return "", &fs.PathError{Op: "read the ACL of", Path: path, Err: err}
	}
	return string(value[:size]), nil
}

func writeAttribute(f *os.File, name, value string) error {
	if value == "" {
		_ = unix.Fremovexattr(int(f.Fd()), name) // one that its folder has handed down, if any
		return nil
	}
	if err := unix.Fsetxattr(int(f.Fd()), name, []byte(value), 0); err != nil {
		return &fs.PathError{Op: "set the ACL of", Path: f.Name(), Err: err}
	}
	return nil
}
