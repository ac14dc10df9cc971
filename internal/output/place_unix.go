//go:build unix

package output

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/flic-icn/flic/internal/base/realpath"
)

// findDescriptor reports whether the path stands for an open descriptor, and records
// the number if it is this process's own.
func (p *Place) findDescriptor() (bool, error) {
	dir, base := filepath.Split(p.Path)
	number, err := strconv.ParseUint(base, 10, 31)
	if err != nil {
		return false, nil //nolint:nilerr // it is some other name
	}
	dir = realpath.Of(dir + ".")
	inProc := strings.HasPrefix(dir, "/proc/") && filepath.Base(dir) == "fd"
	switch {
	case dir != "/dev/fd" && !inProc:
		return false, nil
	case inProc && !strings.HasPrefix(dir, ownProc()+"/"):
		return true, checkWritable(p.Path)
	}
	p.descriptor = int(number)
	flags, err := unix.FcntlInt(uintptr(number), unix.F_GETFL, 0)
	if err != nil || flags&unix.O_ACCMODE == unix.O_RDONLY {
		return true, fmt.Errorf("descriptor %d is not open for writing", number)
	}
	return true, nil
}

// ownProc returns this process's folder, whose number need not be its id if /proc
// belongs to another namespace.
func ownProc() string {
	dir, _ := filepath.EvalSymlinks("/proc/self")
	return dir
}

func duplicate(descriptor int, name string) (*os.File, error) {
	fd, err := unix.FcntlInt(uintptr(descriptor), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return nil, &fs.PathError{Op: "open", Path: name, Err: err}
	}
	return os.NewFile(uintptr(fd), name), nil
}

// checkWritable opens nothing, as that would wait on a pipe, or end its reader.
func checkWritable(path string) error {
	return unix.Faccessat(unix.AT_FDCWD, path, unix.W_OK, unix.AT_EACCESS)
}

// checkReplaceable knows that in a sticky folder, such as /tmp, only root and the
// owners of the file and of the folder may rename over a file.
func checkReplaceable(path string, file fs.FileInfo) error {
	dir, _ := filepath.Split(path)
	folder, err := os.Stat(dir + ".")
	if err != nil {
		return err
	}
	user := os.Geteuid()
	owns := func(info fs.FileInfo) bool { return int(info.Sys().(*syscall.Stat_t).Uid) == user }
	if folder.Mode()&fs.ModeSticky != 0 && user != 0 && !owns(file) && !owns(folder) {
		return errors.New("it belongs to another user, in a folder where only its owner may replace it")
	}
	return nil
}
