package scratch

import (
	"crypto/rand"
	"os"
	"path/filepath"

	"golang.org/x/sys/windows"
)

// create makes a file that the system removes when it is closed, or its process is killed.
func create() (*File, error) {
	const flags = os.O_RDWR | os.O_CREATE | os.O_EXCL | windows.O_FILE_FLAG_DELETE_ON_CLOSE
	f, err := os.OpenFile(filepath.Join(os.TempDir(), "flic-"+rand.Text()), flags, 0o600)
	if err != nil {
		return nil, err
	}
	return &File{File: f}, nil
}
