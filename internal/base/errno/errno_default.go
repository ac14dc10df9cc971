//go:build !windows

package errno

import (
	"errors"
	"syscall"
)

// These are what this system's calls return, for [errors.Is].
const (
	FileTooLarge      = syscall.EFBIG
	ConnectionRefused = syscall.ECONNREFUSED
	HostUnreachable   = syscall.EHOSTUNREACH
)

// IsFull reports whether err says that a disk or a quota has no more room.
func IsFull(err error) bool { return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) }
