// Package scratch makes temporary files that leave nothing behind.
package scratch

import (
	"fmt"
	"os"
)

// A File is a temporary file. Where the system allows, it has no name.
type File struct {
	*os.File
	named bool
}

// Create returns an empty file in the system's temporary folder.
func Create() (*File, error) {
	f, err := create()
	if err != nil {
		return nil, fmt.Errorf("cannot make a temporary file; set TMPDIR to a folder with room: %w", err)
	}
	return f, nil
}

// Discard closes and removes the file.
func (f *File) Discard() {
	_ = f.Close() // nothing in it is wanted
	if f.named {
		_ = os.Remove(f.Name())
	}
}
