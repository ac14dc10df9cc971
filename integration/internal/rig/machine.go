package rig

import (
	"os"
	"testing"
)

// A Machine is a user's account on a host. Its scripts run in a home folder, and find the
// flicd and the flicget of the [Tested] platform.
type Machine struct{ *Host }

// NewMachine makes the home folder name in h.Dir. For Windows, h must be a namespace.
func NewMachine(h *Host, name string) Machine {
	h.tb.Helper()
	home := h.Path(name)
	h.Must("mkdir", home)
	m := Machine{h.With("HOME="+home, "PATH="+programsFolder(h.tb)+":"+os.Getenv("PATH"))}
	if Tested() == Windows {
		m.Host = m.withWine(home + "-wine")
		// The user's data lies where it does on Linux, so that scripts can look at it.
		m.Script(`cd "$WINEPREFIX"/drive_c/users/*/AppData/Local/..; mkdir ~/.local; mv Local ~/.local/share; ln -s ~/.local/share Local`)
	}
	return m
}

// Script runs a script that has to succeed, and returns its standard output.
func (m Machine) Script(script string) string {
	m.tb.Helper()
	return m.Must("bash", "-euc", "cd; "+script)
}

// Background starts a command that lasts until it is interrupted.
func (m Machine) Background(command string) *Process {
	m.tb.Helper()
	return m.Start("bash", "-c", "cd; exec "+command)
}

// NeverSkipEmulated fails a test that is skipped although a platform was asked for.
func NeverSkipEmulated(tb testing.TB) {
	tb.Cleanup(func() {
		if tb.Skipped() && Tested() != Native {
			tb.Error("this needs bash, diffutils, iproute2, util-linux, /dev/fuse, and leave to make user namespaces")
		}
	})
}
