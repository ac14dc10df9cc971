//go:build !linux

package output

// isMountPoint is for ordinary files, which only Linux can mount on.
func isMountPoint(string) bool { return false }
