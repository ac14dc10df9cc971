// Package clitest runs both programs as a user would, in scripts.
package clitest

import (
	"context"
	"crypto/sha256"
	"errors"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// patience bounds a wait for something that must happen.
const patience = time.Minute

// RunScripts runs the scripts in testdata. The test's own program comes from
// testscript.Main, and the other one is built from the folder given.
func RunScripts(t *testing.T, other string) {
	if runtime.GOOS == "windows" {
		t.Skip("the scripts need signals and a POSIX shell")
	}
	bin := t.TempDir()
	if out, err := exec.CommandContext(t.Context(), "go", "build", "-buildvcs=false", "-o", bin, other).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	testscript.Run(t, testscript.Params{
		Dir: "testdata",
		Setup: func(e *testscript.Env) error {
			e.Setenv("PATH", bin+string(filepath.ListSeparator)+e.Getenv("PATH"))
			e.Setenv("HOME", e.WorkDir)
			e.Setenv("XDG_DATA_HOME", filepath.Join(e.WorkDir, "data"))
			e.Setenv("GORACE", "atexit_sleep_ms=0")
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits": exits, "await": await, "eventually": eventually, "capture": capture, "signal": signalLast,
			"random": random, "slice": slice, "flip": flip, "get": get,
		},
	})
}

// exits CODE PROGRAM ARGS... runs a program, which must exit with that code.
func exits(ts *testscript.TestScript, _ bool, args []string) {
	code := 0
	err := ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		code = exit.ExitCode()
	} else {
		ts.Check(err)
	}
	if strconv.Itoa(code) != args[0] {
		ts.Fatalf("exit code %d, want %s", code, args[0])
	}
}

func poll(ts *testscript.TestScript, what []string, done func() bool) {
	for deadline := time.Now().Add(patience); !done(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			ts.Fatalf("gave up waiting for %q", what)
		}
	}
}

// await FILE VAR... waits until a ready file has a line for each variable.
func await(ts *testscript.TestScript, _ bool, args []string) {
	var lines []string
	poll(ts, args, func() bool {
		text, err := os.ReadFile(ts.MkAbs(args[0]))
		lines = strings.Fields(string(text))
		return err == nil && len(lines) == len(args[1:])
	})
	for i, name := range args[1:] {
		ts.Setenv(name, lines[i])
	}
}

// eventually PROGRAM ARGS... runs a program until it succeeds.
func eventually(ts *testscript.TestScript, _ bool, args []string) {
	poll(ts, args, func() bool { return ts.Exec(args[0], args[1:]...) == nil })
}

// capture VAR PATTERN FILE sets a variable to the first match of a group.
func capture(ts *testscript.TestScript, _ bool, args []string) {
	match := regexp.MustCompile("(?m)" + args[1]).FindStringSubmatch(ts.ReadFile(args[2]))
	if match == nil {
		ts.Fatalf("no match for %s", args[1])
	}
	ts.Setenv(args[0], match[1])
}

// signal HUP|TERM signals the last program that was put in the background.
func signalLast(ts *testscript.TestScript, _ bool, args []string) {
	running := ts.BackgroundCmds()
	ts.Check(running[len(running)-1].Process.Signal(map[string]os.Signal{"HUP": syscall.SIGHUP, "TERM": syscall.SIGTERM}[args[0]]))
}

func number(ts *testscript.TestScript, s string) int {
	n, err := strconv.Atoi(s)
	ts.Check(err)
	return n
}

// random FILE SIZE writes bytes that depend only on the file's name.
func random(ts *testscript.TestScript, _ bool, args []string) {
	data := make([]byte, number(ts, args[1]))
	_, _ = rand.NewChaCha8(sha256.Sum256([]byte(args[0]))).Read(data)
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), data, 0o644))
}

// slice FILE FROM TO NEW-FILE copies a part of a file.
func slice(ts *testscript.TestScript, _ bool, args []string) {
	part := ts.ReadFile(args[0])[number(ts, args[1]):number(ts, args[2])]
	ts.Check(os.WriteFile(ts.MkAbs(args[3]), []byte(part), 0o644))
}

// flip DIR flips a bit in the middle of the largest file under a directory.
func flip(ts *testscript.TestScript, _ bool, args []string) {
	var path string
	var data []byte
	ts.Check(filepath.WalkDir(ts.MkAbs(args[0]), func(name string, _ os.DirEntry, err error) error {
		if content, _ := os.ReadFile(name); len(content) > len(data) {
			path, data = name, content
		}
		return err
	}))
	data[len(data)/2] ^= 1
	ts.Check(errors.Join(os.Chmod(path, 0o644), os.WriteFile(path, data, 0o644)))
}

// get STATUS URL prints the body of a response, which must have that status.
func get(ts *testscript.TestScript, _ bool, args []string) {
	request, err := http.NewRequestWithContext(context.Background(), http.MethodGet, args[1], nil)
	ts.Check(err)
	response, err := http.DefaultClient.Do(request)
	ts.Check(err)
	_, err = io.Copy(ts.Stdout(), response.Body)
	ts.Check(errors.Join(err, response.Body.Close()))
	if response.StatusCode != number(ts, args[0]) {
		ts.Fatalf("status %s, want %s", response.Status, args[0])
	}
}

// CheckDocumented fails unless the manual names every command and flag under root.
func CheckDocumented(t *testing.T, root *cobra.Command) {
	var manual []byte
	for _, page := range []string{"commands", "config"} {
		text, err := os.ReadFile("../../docs/" + page + ".md")
		if err != nil {
			t.Fatal(err)
		}
		manual = append(manual, text...)
	}
	var check func(*cobra.Command)
	check = func(cmd *cobra.Command) {
		if cmd.Example == "" || !strings.Contains(string(manual), cmd.CommandPath()) {
			t.Errorf("%s lacks an example in its help, or a place in docs/commands.md", cmd.CommandPath())
		}
		cmd.LocalFlags().VisitAll(func(f *pflag.Flag) {
			if !regexp.MustCompile("--" + f.Name + `[^-\w]`).Match(manual) {
				t.Errorf("the docs lack %s --%s", cmd.CommandPath(), f.Name)
			}
		})
		for _, child := range cmd.Commands() {
			check(child)
		}
	}
	check(root)
}
