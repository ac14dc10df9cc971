//go:build !linux

package output

// isMountPoint is asked only about ordinary files, which are mount points only on Linux.
func isMountPoint(string) bool { return false }
