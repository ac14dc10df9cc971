package smallfile

import (
	"crypto/rand"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/flic-icn/flic"
)

func TestRead(t *testing.T) {
	path := filepath.Join(t.TempDir(), "key")
	if _, err := Read(path, 4); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("an absent file gave %v", err)
	}
	if err := os.WriteFile(path, []byte("four"), 0o600); err != nil {
		t.Fatal(err)
	}
	if data, err := Read(path, 4); string(data) != "four" || err != nil {
		t.Errorf("a file at its limit gave %q and %v", data, err)
	}
	if _, err := Read(path, 3); !errors.Is(err, flic.ErrInvalid) || !strings.HasPrefix(err.Error(), path) {
		t.Errorf("a file over its limit gave %v", err)
	}
}

func TestEndlessStream(t *testing.T) {
	if _, err := ReadAll(rand.Reader, 1000); !errors.Is(err, ErrTooLarge) {
		t.Errorf("got %v", err)
	}
}
