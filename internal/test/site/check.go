package site

import (
	"bytes"
	"context"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// T is what [testing.TB] and rapid.T share.
type T interface {
	Helper()
	Context() context.Context
	Cleanup(func())
	Errorf(format string, args ...any)
	Fatal(args ...any)
	Fatalf(format string, args ...any)
}

// Random returns bytes that depend only on seed.
func Random(seed byte, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data)
	return data
}

// Must is for set-up that has no reason to fail.
func Must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// Check ends the test if there is an error.
func Check(t T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// WantError checks the kind of an error, if kind is not nil, and what it says.
func WantError(t T, err, kind error, words ...string) {
	t.Helper()
	if err == nil || kind != nil && !errors.Is(err, kind) {
		t.Fatalf("got error %v, want %v", err, kind)
	}
	for _, word := range words {
		if !strings.Contains(err.Error(), word) {
			t.Fatalf("error %q does not say %q", err, word)
		}
	}
}

// Same checks that two files are equal.
func Same(t T, got, want []byte) {
	t.Helper()
	if !bytes.Equal(got, want) {
		t.Fatalf("got %d bytes (%.20q) that are not the %d wanted (%.20q)", len(got), got, len(want), want)
	}
}

// NewPath returns the name of a file that does not exist, in an empty folder.
func NewPath(t testing.TB) string { return filepath.Join(t.TempDir(), "file") }

// WriteFile returns the name of a new file that holds data.
func WriteFile(t testing.TB, data []byte) string {
	path := NewPath(t)
	Check(t, os.WriteFile(path, data, 0o600))
	return path
}
