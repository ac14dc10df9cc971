package rig

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
)

// A Platform is a system whose programs run here under an emulator.
type Platform string

// The platforms. The tests use the one that FLIC_TEST_PLATFORM names.
const (
	Native  Platform = ""
	Windows Platform = "windows"
	ARM64   Platform = "arm64"
)

// Tested returns the platform whose programs a [Machine] runs.
func Tested() Platform { return Platform(os.Getenv("FLIC_TEST_PLATFORM")) }

// An emulator runs the programs of a platform.
type emulator struct {
	// program comes in Debian's package debian.
	program, debian string
	goos, goarch    string
}

func (p Platform) emulator() (emulator, error) {
	e, ok := map[Platform]emulator{
		Windows: {"wine", "wine", "windows", "amd64"},
		ARM64:   {"qemu-aarch64", "qemu-user", "linux", "arm64"},
	}[p]
	if !ok {
		return e, fmt.Errorf("FLIC_TEST_PLATFORM is %q; use %s or %s", p, Windows, ARM64)
	}
	if _, err := exec.LookPath(e.program); err != nil {
		return e, fmt.Errorf("%s is not on PATH; on Debian, run: apt-get install %s", e.program, e.debian)
	}
	return e, nil
}

var emulated = sync.OnceValues(func() (string, error) { return crossBuild("build", "./cmd/flicd", "./cmd/flicget") })

// crossBuild runs a go command that makes programs for the tested platform. It returns a
// folder with a script for each, which runs it under the emulator.
func crossBuild(command string, args ...string) (scripts string, err error) {
	e, err := Tested().emulator()
	if err != nil {
		return "", err
	}
	if scripts, err = os.MkdirTemp(os.Getenv(binEnv), "cross"); err != nil {
		return "", err
	}
	programs := filepath.Join(scripts, "programs")
	flags := []string{command, "-o", programs + "/"}
	if Tested() == Windows {
		overlay, err := writeWineOverlay(scripts)
		if err != nil {
			return "", err
		}
		flags = append(flags, "-overlay", overlay)
	}
	cmd := exec.Command("go", append(flags, args...)...)
	cmd.Env = append(os.Environ(), "GOOS="+e.goos, "GOARCH="+e.goarch, "CGO_ENABLED=0")
	if cmd.Dir, err = root(); err != nil {
		return "", err
	}
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("go %s: %w\n%s", command, err, out)
	}
	return scripts, writeScripts(scripts, programs, e)
}

func writeScripts(dir, programs string, e emulator) error {
	entries, err := os.ReadDir(programs)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		script := fmt.Sprintf("#!/bin/sh\nexec %s '%s' \"$@\"\n", e.program, filepath.Join(programs, entry.Name()))
		if err := os.WriteFile(filepath.Join(dir, strings.TrimSuffix(entry.Name(), ".exe")), []byte(script), 0o700); err != nil {
			return err
		}
	}
	return nil
}

// programsFolder returns a folder with the flicd and the flicget of the tested platform.
// FLIC_TEST_PROGRAMS names one in which they have been installed.
func programsFolder(tb testing.TB) string {
	tb.Helper()
	installed := os.Getenv("FLIC_TEST_PROGRAMS")
	if installed != "" {
		return installed
	}
	if Tested() == Native {
		return filepath.Dir(Binary(tb, "flicd"))
	}
	dir, err := emulated()
	if err != nil {
		tb.Fatal(err)
	}
	return dir
}

// PackageTests builds the tests of some packages for an emulated platform, and returns
// the scripts that run them.
func PackageTests(tb testing.TB, packages ...string) []string {
	tb.Helper()
	dir, err := crossBuild("test", append([]string{"-c"}, packages...)...)
	if err != nil {
		tb.Fatal(err)
	}
	scripts, _ := filepath.Glob(filepath.Join(dir, "*.test"))
	return scripts
}
