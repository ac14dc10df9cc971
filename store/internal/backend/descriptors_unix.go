//go:build unix

package backend

import "syscall"

// MaxOpen returns how many files a cache may keep open: as many as it wants, up to a
// quarter of the process's limit. Listeners take up to half, and the rest is for what is
// open only for a moment.
func MaxOpen(want int) int {
	var limit syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) != nil {
		return want
	}
	return max(1, int(min(uint64(limit.Cur)/4, uint64(want)))) //nolint:unconvert // it is signed on FreeBSD
}
