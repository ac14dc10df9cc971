//go:build !linux

package main

import (
	"errors"
	"os/exec"
)

func (*lab) withDefaultBuffers() func(*exec.Cmd) error {
	return func(*exec.Cmd) error { return errors.ErrUnsupported }
}
