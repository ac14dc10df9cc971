package main

import (
	"cmp"
	"context"
	"os"
	"os/exec"
	"syscall"
	"time"
)

// shellCommand returns a command that has the system's shell run line, until ctx ends.
func shellCommand(ctx context.Context, line string) *exec.Cmd {
	child := exec.CommandContext(ctx, cmp.Or(os.Getenv("ComSpec"), "cmd.exe"))
	// cmd.exe would not undo the quoting of package exec. With /s it drops the outer quotes,
	// and takes the rest as it stands. /d leaves out the registry's AutoRun commands.
	child.SysProcAttr = &syscall.SysProcAttr{CmdLine: `cmd.exe /d /s /c "` + line + `"`}
	child.WaitDelay = 2 * time.Second
	return child
}
