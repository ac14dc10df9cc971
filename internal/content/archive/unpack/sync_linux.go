package unpack

import (
	"os"

	"golang.org/x/sys/unix"
)

const canSyncAll = true

// syncAll makes all that was written to the file system of dir durable.
func syncAll(dir *os.Root) error {
	f, err := dir.Open(".")
	if err != nil {
		return err
	}
	defer f.Close() //nolint:errcheck // it was only read
	return os.NewSyscallError("syncfs", unix.Syncfs(int(f.Fd())))
}
