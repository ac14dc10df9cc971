//go:build !linux

package steady

import "syscall"

// mayBeMapped is true of every file where the system cannot rule it out.
func mayBeMapped(syscall.Conn) bool { return true }
