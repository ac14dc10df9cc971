//go:build !windows

package main

import (
	"context"
	"os/exec"
	"syscall"
	"time"
)

// shellCommand returns a command that has the system's shell run line, until ctx ends.
func shellCommand(ctx context.Context, line string) *exec.Cmd {
	child := exec.CommandContext(ctx, "/bin/sh", "-c", line)
	child.Cancel = func() error { return child.Process.Signal(syscall.SIGTERM) }
	child.WaitDelay = 2 * time.Second
	return child
}
