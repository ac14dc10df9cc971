//go:build !linux

package steady

import "syscall"

// StampsWrites is false of every file, since a write through a shared mapping may
// leave the times as they are for as long as the mapping lasts.
func StampsWrites(syscall.Conn) bool { return false }

func hasNoWriter(syscall.Conn) bool { return false }
