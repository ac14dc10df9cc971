package output

import "golang.org/x/sys/unix"

func isMountPoint(path string) bool {
	var s unix.Statx_t
	return unix.Statx(unix.AT_FDCWD, path, 0, 0, &s) == nil && s.Attributes&unix.STATX_ATTR_MOUNT_ROOT != 0
}
