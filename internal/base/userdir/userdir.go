// Package userdir finds the folders in which a user's programs keep their files.
package userdir

import (
	"crypto/sha256"
	"encoding/hex"
	"os"
	"os/user"
	"path/filepath"
	"runtime"
	"strings"
)

// Data returns the folder for what the user has made, such as a store.
func Data() (string, error) { return find("XDG_DATA_HOME", ".local/share") }

// State returns the folder for what a program remembers between runs.
func State() (string, error) { return find("XDG_STATE_HOME", ".local/state") }

// Cache returns the folder for what a program can fetch again.
func Cache() (string, error) { return find("XDG_CACHE_HOME", ".cache") }

// FileName returns the name under which to keep what belongs to a key, which may be any
// bytes. It is the first half of the key's SHA-256, in hex. Later releases must find the
// same files, so it cannot change.
func FileName(key string) string {
	sum := sha256.Sum256([]byte(key))
	return hex.EncodeToString(sum[:sha256.Size/2])
}

// Resolve returns what a path means in a file that a user has written, and that lies in dir.
// One that begins with ~/ starts from the user's home, and any other relative one from dir.
func Resolve(dir, path string) (string, error) {
	rest, inHome := strings.CutPrefix(path, "~/")
	switch {
	case inHome:
		home, err := os.UserHomeDir()
		return filepath.Join(home, rest), err
	case filepath.IsAbs(path):
		return path, nil
	}
	return filepath.Join(dir, path), nil
}

// anyHome returns the user's home even where HOME is unset, as in a bare service, so
// that a program finds the same files however it was started.
func anyHome() (string, error) {
	home, err := os.UserHomeDir()
	if err == nil {
		return home, nil
	}
	account, lookupErr := user.Current()
	if lookupErr != nil || !filepath.IsAbs(account.HomeDir) {
		return "", err
	}
	return account.HomeDir, nil
}

// find follows the XDG Base Directory Specification, or else the system's habit.
func find(variable, inHome string) (string, error) {
	if dir := os.Getenv(variable); filepath.IsAbs(dir) {
		return filepath.Join(dir, "flic"), nil
	}
	if dir := os.Getenv("LocalAppData"); runtime.GOOS == "windows" && dir != "" {
		return filepath.Join(dir, "flic"), nil
	}
	home, err := anyHome()
	if err != nil {
		return "", err
	}
	if runtime.GOOS == "darwin" {
		return filepath.Join(home, "Library", "Application Support", "flic"), nil
	}
	return filepath.Join(home, inHome, "flic"), nil
}
