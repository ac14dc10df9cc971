package mount

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"
)

const (
	device  = "/dev/fuse"
	subtype = "flic"
)

// A point is the folder that is mounted on.
type point struct {
	// label is the path as the user wrote it, and path the one that the kernel lists.
	label, path string
	made        bool
	// id is the kernel's number for the mount, once there is one.
	id string
}

func newPoint(ctx context.Context, dir string) (*point, error) {
	p := &point{label: dir}
	if err := p.prepare(ctx); err != nil {
		if inner, ok := errors.AsType[*fs.PathError](err); ok {
			err = inner.Err
		}
		return nil, fmt.Errorf("cannot mount on %s: %w", dir, err)
	}
	return p, nil
}

func (p *point) prepare(ctx context.Context) error {
	if _, err := os.Stat(device); err != nil {
		return errors.New("there is no " + device + "; install FUSE (the package fuse3) and run 'modprobe fuse', or give a container that device")
	}
	absolute, err := filepath.Abs(p.label)
	if err != nil {
		return err
	}
	if p.path, err = filepath.EvalSymlinks(filepath.Dir(absolute)); err != nil {
		return err
	}
	p.path = filepath.Join(p.path, filepath.Base(absolute))
	err = unix.Statfs(p.path, new(unix.Statfs_t))
	if errors.Is(err, unix.ENOTCONN) {
		// A mount outlives a process that is killed.
		p.id = mountAt(p.path)
		if p.id == "" {
			return errors.New("a mount whose program has ended is there; remove it with 'fusermount3 -u'")
		}
		if err := p.detach(ctx); err != nil {
			return err
		}
	} else if errors.Is(err, unix.ENOENT) {
		err = os.Mkdir(p.path, 0o777)
		p.made = err == nil
		return err
	}
	if p.path, err = filepath.EvalSymlinks(p.path); err != nil {
		return err
	}
	return checkEmpty(p.path)
}

func checkEmpty(path string) error {
	if mountAt(path) != "" {
		return errors.New("another flicget is mounted there; end it, or choose another folder")
	}
	dir, err := os.OpenFile(path, os.O_RDONLY|unix.O_DIRECTORY, 0)
	if err != nil {
		return err
	}
	defer dir.Close() //nolint:errcheck // it was only read
	_, err = dir.ReadDir(1)
	if errors.Is(err, io.EOF) {
		return nil
	}
	return cmp.Or(err, errors.New("that would hide what it holds; choose an empty folder"))
}

// mountAt returns the kernel's number for the uppermost mount at path, if this
// package has made it.
func mountAt(path string) (id string) {
	table, _ := os.ReadFile("/proc/self/mountinfo")
	path = strings.NewReplacer(" ", `\040`, "\t", `\011`, "\n", `\012`, `\`, `\134`).Replace(path)
	for line := range strings.Lines(string(table)) {
		fields := strings.Split(line, " ")
		if len(fields) <= 4 || fields[4] != path {
			continue
		}
		id = "" // a later line is of a mount above the earlier ones
		if strings.Contains(line, " - fuse."+subtype+" ") {
			id = fields[0]
		}
	}
	return id
}

// attach mounts by the system call where that is allowed, and otherwise by FUSE's helper.
func (p *point) attach(ctx context.Context, files fuse.RawFileSystem, o *fuse.MountOptions) (server *fuse.Server, err error) {
	o.Logger = log.New(io.Discard, "", 0)
	fd, err := p.mountDirectly(o)
	if errors.Is(err, fs.ErrPermission) {
		fd, err = p.mountByHelper(ctx, o)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot mount on %s: %w", p.label, err)
	}
	p.id = mountAt(p.path)
	if server, err = fuse.NewServer(files, fmt.Sprint("/dev/fd/", fd), o); err != nil {
		return nil, errors.Join(fmt.Errorf("cannot mount on %s: %w", p.label, err), p.detach(ctx))
	}
	return server, nil
}

// mountDirectly returns the descriptor to serve. The FUSE library's own way would leave
// it open in every child process, which would then keep a dead mount from failing.
func (p *point) mountDirectly(o *fuse.MountOptions) (fd int, err error) {
	if fd, err = unix.Open(device, unix.O_RDWR|unix.O_CLOEXEC, 0); err != nil {
		return 0, fmt.Errorf("%s: %w", device, err)
	}
	data := fmt.Sprintf("fd=%d,rootmode=%o,user_id=%d,group_id=%d,default_permissions", fd, unix.S_IFDIR, os.Geteuid(), os.Getegid())
	if o.AllowOther {
		data += ",allow_other"
	}
	if err = unix.Mount(o.FsName, p.path, "fuse."+subtype, unix.MS_RDONLY|unix.MS_NOSUID|unix.MS_NODEV, data); err != nil {
		_ = unix.Close(fd) // nothing was written
	}
	return fd, err
}

// mountByHelper has fusermount send the descriptor through a socket. The FUSE library's
// own way would not say why that failed.
func (p *point) mountByHelper(ctx context.Context, o *fuse.MountOptions) (fd int, err error) {
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return 0, err
	}
	defer unix.Close(pair[0]) //nolint:errcheck // it was only read
	theirs := os.NewFile(uintptr(pair[1]), "socket")
	options := "ro,default_permissions,subtype=" + subtype + ",fsname=" + strings.ReplaceAll(o.FsName, ",", "%2C")
	if o.AllowOther {
		options += ",allow_other"
	}
	if err := errors.Join(runHelper(ctx, theirs, "-o", options, "--", p.path), theirs.Close()); err != nil {
		return 0, err
	}
	control := make([]byte, unix.CmsgSpace(4))
	_, n, _, _, err := unix.Recvmsg(pair[0], make([]byte, 1), control, unix.MSG_CMSG_CLOEXEC)
	if err != nil {
		return 0, err
	}
	messages, _ := unix.ParseSocketControlMessage(control[:n])
	if len(messages) == 1 {
		fds, _ := unix.ParseUnixRights(&messages[0])
		if len(fds) == 1 {
			return fds[0], nil
		}
	}
	return 0, errors.New("fusermount3 sent no descriptor")
}

// runHelper runs fusermount, and gives it the socket unless that is nil.
func runHelper(ctx context.Context, socket *os.File, args ...string) error {
	for _, name := range []string{"fusermount3", "fusermount"} {
		cmd := exec.CommandContext(ctx, name, args...)
		if cmd.Err != nil {
			continue
		}
		if socket != nil {
			cmd.ExtraFiles = []*os.File{socket}
			cmd.Env = append(os.Environ(), "_FUSE_COMMFD=3")
		}
		out, err := cmd.CombinedOutput()
		if err != nil && len(out) > 0 {
			return errors.New(string(bytes.TrimSpace(out)))
		}
		return err
	}
	return errors.New("without privileges that needs the program fusermount3; install the package fuse3")
}

// detach takes the mount out of the tree at once, unless someone else has.
func (p *point) detach(ctx context.Context) error {
	if mountAt(p.path) != p.id {
		return nil
	}
	err := unix.Unmount(p.path, unix.MNT_DETACH|unix.UMOUNT_NOFOLLOW)
	if errors.Is(err, fs.ErrPermission) {
		err = runHelper(ctx, nil, "-u", "-z", "--", p.path)
	}
	if err != nil {
		return fmt.Errorf("cannot unmount %s: %w", p.label, err)
	}
	return nil
}

// close removes the folder if it was made for the mount, and nothing else uses it.
func (p *point) close() {
	if p.made {
		_ = unix.Rmdir(p.path)
	}
}
