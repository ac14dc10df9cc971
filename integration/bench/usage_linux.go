package main

import (
	"fmt"
	"os"
	"runtime"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

func dieWithParent() *syscall.SysProcAttr { return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }

// cpuTime returns the user and system time of a running process. It reads the
// clock that clock_getcpuclockid(3) names, as /proc counts only hundredths.
func cpuTime(pid int) time.Duration {
	const cpuClockSched = 2
	var t unix.Timespec
	if unix.ClockGettime(int32(^pid<<3|cpuClockSched), &t) != nil {
		return 0
	}
	return time.Duration(t.Nano())
}

// anonymousMemory returns the RssAnon of a process in bytes, or 0 if it has ended.
func anonymousMemory(pid int) int64 {
	var n int64
	_, _ = fmt.Sscan(procField(fmt.Sprintf("/proc/%d/status", pid), "RssAnon"), &n)
	return n * kib
}

// bytesRead returns how much this process has read, with the children that it has waited for.
func bytesRead() (n int64) {
	_, _ = fmt.Sscan(procField("/proc/self/io", "rchar"), &n)
	return n
}

// settle writes out what preparation left in the page cache, so that no
// contender pays for it.
func settle(dir string) {
	if f, err := os.Open(dir); err == nil {
		_ = unix.Syncfs(int(f.Fd()))
		_ = f.Close()
	}
}

// warmMemory touches size bytes of free memory, and frees them again. A virtual machine
// may have given its free huge pages back to the host, and to be the next to use those
// halves the rate of a command that writes a file in large pieces.
func warmMemory(size int64) {
	if b, err := unix.Mmap(-1, 0, int(size), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE); err == nil {
		_ = unix.Madvise(b, unix.MADV_HUGEPAGE) // without these, the runs only vary more
		_ = unix.Madvise(b, unix.MADV_POPULATE_WRITE)
		_ = unix.Munmap(b)
	}
}

func machine() string {
	var u unix.Utsname
	_ = unix.Uname(&u)
	return fmt.Sprintf("%d cores of %s, Linux %s, %s",
		runtime.NumCPU(), procField("/proc/cpuinfo", "model name"), unix.ByteSliceToString(u.Release[:]), runtime.Version())
}

func procField(path, key string) string {
	b, _ := os.ReadFile(path)
	for line := range strings.Lines(string(b)) {
		if k, value, _ := strings.Cut(line, ":"); strings.TrimSpace(k) == key {
			return strings.TrimSpace(value)
		}
	}
	return ""
}
