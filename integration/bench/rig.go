package main

import (
	"errors"
	"fmt"
	"runtime"
	"sync"
	"testing"

	"github.com/flic-icn/flic/integration/internal/rig"
)

// onRig lets f use package rig. What it starts there lasts as long as the lab.
func (l *lab) onRig(f func(testing.TB) error) error {
	t := &standIn{lab: l}
	var wg sync.WaitGroup
	wg.Go(func() { t.err = f(t) })
	wg.Wait()
	return t.err
}

// entering returns what to put before a command that is to run on h, and its environment.
func entering(h *rig.Host) (prefix, env []string) {
	c := h.Command("true")
	return c.Args[:len(c.Args)-1], c.Env
}

// A standIn is as much of a test as package rig needs. Like a test, it ends its
// goroutine when it fails or is skipped.
type standIn struct {
	testing.TB
	lab *lab
	err error
}

func (t *standIn) Helper()          {}
func (t *standIn) Failed() bool     { return false } // the error says enough
func (t *standIn) Cleanup(f func()) { t.lab.later(f) }

func (t *standIn) Fatalf(format string, args ...any) { t.Fatal(fmt.Sprintf(format, args...)) }
func (t *standIn) Skipf(format string, args ...any)  { t.Skip(fmt.Sprintf(format, args...)) }

func (t *standIn) Fatal(args ...any) {
	t.err = errors.New(fmt.Sprint(args...))
	runtime.Goexit()
}

func (t *standIn) Skip(args ...any) {
	t.lab.table.skip(fmt.Sprint(args...) + ".")
	runtime.Goexit()
}
