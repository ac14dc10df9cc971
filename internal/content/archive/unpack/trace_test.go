//go:build linux && (amd64 || arm64)

package unpack

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"runtime"
	"syscall"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/flic-icn/flic/internal/content/ignore"
)

// An update is killed for real: it runs in a child process, which the kernel stops before
// each call that changes the disk. The test looks, writes or kills, and lets it go on.

const childVariable = "FLIC_TEST_UNPACK_CHILD"

// A job is one update, as it is handed to the child.
type job struct {
	// Stream is the path of a file that holds the snapshot.
	Stream, Path, Receipts string
	Times                  bool
	Exclude                []string
	// Refused is a call that fails with Errno, as on a file system that lacks it.
	Refused uint32
	Errno   syscall.Errno
}

func (j *job) run() (Result, error) {
	stream, err := os.ReadFile(j.Stream)
	if err != nil {
		return Result{}, err
	}
	exclude, err := ignore.New(j.Path, j.Exclude)
	if err != nil {
		return Result{}, err
	}
	source := sourceOf(stream)
	source.Times = j.Times
	return Folder(context.Background(), &source.Source, j.Path, Options{Delete: true, Force: true, Exclude: exclude, Receipts: j.Receipts})
}

// Only the first thread is traced, and an update makes all its changes on the caller's.
func init() {
	if os.Getenv(childVariable) == "" {
		return
	}
	runtime.LockOSThread()
	var j job
	err := json.Unmarshal([]byte(os.Getenv(childVariable)), &j)
	if err == nil {
		err = j.stopAtChanges()
	}
	var result Result
	if err == nil {
		result, err = j.run()
	}
	cannotSwitch := j.Refused == unix.SYS_RENAMEAT2 || j.Refused == unix.SYS_LINKAT
	if err == nil && (result.EntryByEntry != nil) != cannotSwitch {
		err = fmt.Errorf("the reason to go entry by entry is: %w", result.EntryByEntry)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	os.Exit(0)
}

// stopAtChanges installs a seccomp filter on this thread.
func (j *job) stopAtChanges() error {
	const numberAt, thirdArgumentAt = 0, 32
	load := func(offset uint32) unix.SockFilter {
		return unix.SockFilter{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, K: offset}
	}
	answer := func(action uint32) unix.SockFilter { return unix.SockFilter{Code: unix.BPF_RET, K: action} }
	skipUnless := func(test uint16, value uint32, skipped uint8) unix.SockFilter {
		return unix.SockFilter{Code: unix.BPF_JMP | test, K: value, Jf: skipped}
	}
	filter := []unix.SockFilter{load(numberAt)}
	if j.Refused != 0 {
		filter = append(filter, skipUnless(unix.BPF_JEQ, j.Refused, 1), answer(unix.SECCOMP_RET_ERRNO|uint32(j.Errno)))
	}
	for _, call := range []uint32{
		unix.SYS_WRITE, unix.SYS_PWRITE64, unix.SYS_FTRUNCATE, unix.SYS_FSYNC, unix.SYS_SYNCFS,
		unix.SYS_MKDIRAT, unix.SYS_SYMLINKAT, unix.SYS_LINKAT, unix.SYS_UNLINKAT, unix.SYS_RENAMEAT, unix.SYS_RENAMEAT2,
		unix.SYS_FCHMOD, unix.SYS_FCHOWN, unix.SYS_FSETXATTR, unix.SYS_FREMOVEXATTR, unix.SYS_UTIMENSAT,
	} {
		filter = append(filter, skipUnless(unix.BPF_JEQ, call, 1), answer(unix.SECCOMP_RET_TRACE))
	}
	filter = append(filter,
		skipUnless(unix.BPF_JEQ, unix.SYS_OPENAT, 3), load(thirdArgumentAt), skipUnless(unix.BPF_JSET, unix.O_CREAT, 1),
		answer(unix.SECCOMP_RET_TRACE), answer(unix.SECCOMP_RET_ALLOW))
	if err := unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0); err != nil {
		return err
	}
	program := &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	if _, _, errno := unix.Syscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, 0, uintptr(unsafe.Pointer(program))); errno != 0 {
		return errno
	}
	return nil
}

// trace runs the job in a child, and calls before ahead of each of its changes, which it
// counts from 1. If that returns true, the child is killed, and trace reports so.
func (j *job) trace(t *testing.T, before func(call int) (kill bool)) (killed bool) {
	t.Helper()
	runtime.LockOSThread() // a tracer is a thread
	defer runtime.UnlockOSThread()
	text, _ := json.Marshal(j)
	pid, err := syscall.ForkExec("/proc/self/exe", os.Args[:1], &syscall.ProcAttr{
		Env:   []string{childVariable + "=" + string(text), "GOMAXPROCS=1", "GORACE=atexit_sleep_ms=0"},
		Files: []uintptr{0, 1, 2}, Sys: &syscall.SysProcAttr{Ptrace: true},
	})
	if err != nil {
		t.Skipf("cannot trace a child process: %v", err)
	}
	var status unix.WaitStatus
	wait := func() {
		for {
			if _, err := unix.Wait4(pid, &status, 0, nil); err != unix.EINTR {
				return
			}
		}
	}
	defer func() {
		if status.Stopped() {
			_ = unix.Kill(pid, unix.SIGKILL)
			wait()
		}
	}()
	wait()
	must(t, unix.PtraceSetOptions(pid, unix.PTRACE_O_TRACESECCOMP|unix.PTRACE_O_EXITKILL))
	for calls, signal := 0, 0; ; {
		must(t, unix.PtraceCont(pid, signal))
		wait()
		switch {
		case status.Exited() && status.ExitStatus() == 0:
			return false
		case !status.Stopped():
			t.Fatalf("the update failed after %d calls, with status %#x", calls, status)
		case status.TrapCause() != unix.PTRACE_EVENT_SECCOMP:
			signal = int(status.StopSignal())
		default:
			calls, signal = calls+1, 0
			if before(calls) {
				return true
			}
		}
	}
}
