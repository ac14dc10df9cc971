package errno

import (
	"errors"

	"golang.org/x/sys/windows"
)

// These are what this system's calls return, for [errors.Is].
const (
	FileTooLarge      = windows.ERROR_FILE_TOO_LARGE
	ConnectionRefused = windows.WSAECONNREFUSED
	HostUnreachable   = windows.WSAEHOSTUNREACH
)

// IsFull reports whether err says that a disk or a quota has no more room.
func IsFull(err error) bool {
	return errors.Is(err, windows.ERROR_DISK_FULL) || errors.Is(err, windows.ERROR_HANDLE_DISK_FULL) ||
		errors.Is(err, windows.ERROR_DISK_QUOTA_EXCEEDED)
}
