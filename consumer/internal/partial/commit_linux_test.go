package partial

import (
	"bytes"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"golang.org/x/sys/unix"
)

func TestUpdateKeepsOwnerModeAndACL(t *testing.T) {
	path := filepath.Join(t.TempDir(), "out")
	check(t, os.WriteFile(path, []byte("old"), 0o600))
	if err := os.Chown(path, 1234, 5678); err != nil {
		t.Skipf("cannot give a file away: %v", err)
	}
	// The owner and user 42 may read and write; the group and the others nothing.
	const attribute = "system.posix_acl_access"
	acl := []byte("\x02\x00\x00\x00" + "\x01\x00\x06\x00\xff\xff\xff\xff" + "\x02\x00\x06\x00\x2a\x00\x00\x00" +
		"\x04\x00\x00\x00\xff\xff\xff\xff" + "\x10\x00\x06\x00\xff\xff\xff\xff" + "\x20\x00\x00\x00\xff\xff\xff\xff")
	check(t, unix.Chmod(path, 0o2660))
	hasACL := unix.Setxattr(path, attribute, acl, 0) == nil

	data := bytes.Repeat([]byte("new"), writeBackSize)
	finish(t, begin(t, path, "", data), path, data)
	var s unix.Stat_t
	if check(t, unix.Stat(path, &s)); s.Uid != 1234 || s.Gid != 5678 || s.Mode&0o7777 != 0o2660 {
		t.Errorf("now %d:%d with mode %o", s.Uid, s.Gid, s.Mode)
	}
	got := make([]byte, len(acl))
	if _, err := unix.Getxattr(path, attribute, got); hasACL && !bytes.Equal(got, acl) {
		t.Errorf("the ACL is now %x, %v", got, err)
	}
}

func TestMountPointIsOverwritten(t *testing.T) {
	mounted, path := filepath.Join(t.TempDir(), "mounted"), filepath.Join(t.TempDir(), "out")
	check(t, os.WriteFile(mounted, []byte("the old file"), 0o600))
	check(t, os.WriteFile(path, nil, 0o600))
	runtime.LockOSThread() // the thread and its mounts end with the test
	if err := unix.Unshare(unix.CLONE_NEWNS); err != nil {
		t.Skipf("cannot make a mount namespace: %v", err)
	}
	check(t, unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, ""))
	check(t, unix.Mount(mounted, path, "", unix.MS_BIND, ""))
	defer func() { check(t, unix.Unmount(path, 0)) }()

	finish(t, begin(t, path, "", []byte("new")), path, []byte("new"))
	if got, _ := os.ReadFile(mounted); string(got) != "new" {
		t.Errorf("the mounted file holds %q", got)
	}
}

func TestExecutableIsSoForWhoeverMayRead(t *testing.T) {
	path := filepath.Join(t.TempDir(), "program")
	check(t, os.WriteFile(path, nil, 0o600))
	check(t, os.Chmod(path, 0o640))
	check(t, begin(t, path, "", []byte("#!/bin/sh")).Commit(Finish{Executable: true}))
	info, err := os.Stat(path)
	check(t, err)
	if info.Mode() != 0o750 {
		t.Errorf("it has mode %v", info.Mode())
	}
}

func TestNewFileIsPrivateUntilItIsWhole(t *testing.T) {
	defer unix.Umask(unix.Umask(0o022))
	for want, how := range map[os.FileMode]Finish{0o644: {}, 0o755: {Executable: true}, 0o750: {Executable: true, Withheld: 0o007}} {
		path := filepath.Join(t.TempDir(), "new")
		wantMode := func(path string, want os.FileMode) {
			info, err := os.Stat(path)
			check(t, err)
			if info.Mode() != want {
				t.Errorf("%s has mode %v, want %v", path, info.Mode(), want)
			}
		}
		begin(t, path, "", []byte("interrupted")).Abandon(true)
		wantMode(path+".flicpart", 0o600)
		check(t, begin(t, path, "", []byte("resumed")).Commit(how))
		wantMode(path, want)
	}
}
