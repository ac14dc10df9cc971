//go:build linux

package service

import (
	"errors"
	"io/fs"
	"path/filepath"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/flic-icn/flic/integration/internal/rig"
)

// runSteps runs flicd, and kills it at its fatal'th change to the files under
// dir, if it makes so many. It returns the ended process and the changes made.
//
// A kill after a random delay would mostly hit the program's start, or on a busy
// machine miss it. So inotify is told to send the process SIGSTOP at each change.
func runSteps(t *testing.T, h *rig.Host, dir string, fatal int, args ...string) (p *rig.Process, steps int) {
	cmd := h.Command("sh", append([]string{"-c", `read -r _; exec "$0" "$@"`, rig.Binary(t, "flicd")}, args...)...)
	gate, err := cmd.StdinPipe()
	check(t, err)
	p = h.StartCommand(cmd)

	fd, err := unix.InotifyInit1(unix.IN_CLOEXEC)
	check(t, err)
	defer func() { check(t, unix.Close(fd)) }()
	for _, set := range [][2]int{{unix.F_SETOWN, p.Pid()}, {unix.F_SETSIG, int(unix.SIGSTOP)}, {unix.F_SETFL, unix.O_ASYNC | unix.O_NONBLOCK}} {
		_, err := unix.FcntlInt(uintptr(fd), set[0], set[1])
		check(t, err)
	}
	watch := func() {
		_ = filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
			if err == nil && entry.IsDir() { // folders come and go meanwhile
				_, _ = unix.InotifyAddWatch(fd, path, unix.IN_CREATE|unix.IN_MODIFY|unix.IN_MOVED_TO|unix.IN_DELETE)
			}
			return nil
		})
	}
	watch()
	check(t, gate.Close())

	events := make([]byte, 1<<16)
	for deadline := time.Now().Add(rig.Patience); !p.Exited(); p.Signal(unix.SIGCONT) {
		if time.Now().After(deadline) {
			t.Fatalf("%s hangs", p)
		}
		// The timeout covers an exit, and a SIGSTOP that came after its SIGCONT.
		_, _ = unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, 10)
		if _, err = unix.Read(fd, events); errors.Is(err, unix.EAGAIN) {
			continue
		}
		check(t, err)
		if steps++; steps == fatal {
			p.Kill()
		}
		watch()
	}
	return p, steps
}
