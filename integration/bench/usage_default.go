//go:build !linux

package main

import (
	"syscall"
	"time"
)

// These let the package compile where run refuses to start.

func dieWithParent() *syscall.SysProcAttr { return nil }
func cpuTime(int) time.Duration           { return 0 }
func anonymousMemory(int) int64           { return 0 }
func bytesRead() int64                    { return 0 }
func settle(string)                       {}
func machine() string                     { return "" }

func warmMemory(int64) {}
