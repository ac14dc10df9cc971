// Package rig runs the real flicd and flicget, and the peers that they talk to,
// for tests and benchmarks. A package that uses it has
//
//	func TestMain(m *testing.M) { rig.Main(m) }
//
// and each test makes a [Host]. Whatever a Host starts ends with the test.
package rig

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/flic-icn/flic/internal/test/hometest"
)

// binEnv names the folder that Main made for the binaries.
const binEnv = "FLIC_RIG_BIN"

// Main runs the tests away from the user's folders, and then removes the binaries that they built.
func Main(m *testing.M) {
	dir, err := os.MkdirTemp("", "flic-bin")
	if err == nil {
		err = os.Setenv(binEnv, dir)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	code := hometest.Isolated(m).Run()
	_ = os.RemoveAll(dir)
	os.Exit(code)
}

var (
	root  = sync.OnceValues(findRoot)
	built = sync.OnceValues(build)
)

// Root returns the top of the checkout.
func Root(tb testing.TB) string {
	tb.Helper()
	dir, err := root()
	if err != nil {
		tb.Fatal(err)
	}
	return dir
}

// Binary returns the path of flicd or flicget. The first call builds both.
func Binary(tb testing.TB, name string) string {
	tb.Helper()
	dir, err := built()
	if err != nil {
		tb.Fatal(err)
	}
	return filepath.Join(dir, name)
}

func findRoot() (string, error) {
	out, err := exec.Command("go", "env", "GOMOD").Output()
	if err != nil {
		return "", fmt.Errorf("go env GOMOD: %w", err)
	}
	return filepath.Dir(strings.TrimSpace(string(out))), nil
}

func build() (string, error) {
	dir := os.Getenv(binEnv)
	if dir == "" {
		return "", fmt.Errorf("%s is not set: call rig.Main from TestMain", binEnv)
	}
	top, err := root()
	if err != nil {
		return "", err
	}
	dependOn(top)
	cmd := exec.Command("go", "build", "-o", dir, "./cmd/flicd", "./cmd/flicget")
	cmd.Dir = top
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("go build: %w\n%s", err, out)
	}
	return dir, nil
}

// dependOn reads every source folder. The go command records what a test reads,
// so it will not reuse a cached result after the programs have changed.
func dependOn(top string) {
	_ = filepath.WalkDir(top, func(_ string, d fs.DirEntry, err error) error {
		if err == nil && d.IsDir() && (d.Name() == ".git" || d.Name() == "node_modules") {
			return fs.SkipDir
		}
		return nil
	})
}
