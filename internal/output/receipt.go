package output

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/flic-icn/flic/internal/base/realpath"
	"github.com/flic-icn/flic/internal/base/replace"
	"github.com/flic-icn/flic/internal/base/smallfile"
)

// A Receipt shows that the file at Path was fetched from a name, and has not changed since.
//
// It is a small file in the state folder, or else in the state beside Path. Each of its
// lines is a hash of the name, the entry, and a file's size and time.
type Receipt struct {
	Path string
	// Name is a canonical URI. Entry is the file's path in a snapshot, or empty.
	Name, Entry string
	// StateDir may be empty.
	StateDir string
}

// maxReceipt is more than the two lines of a receipt take.
const maxReceipt = 1 << 10

// Holds reports whether the file at Path is as it was fetched.
func (r Receipt) Holds() bool {
	line := r.line(r.Path)
	return line != "" && slices.ContainsFunc(r.places(), func(place string) bool {
		text, _ := smallfile.Read(place, maxReceipt)
		return strings.Contains(string(text), line)
	})
}

// Write records the file at from, which is about to be renamed to Path. The file that it
// replaces stays on the receipt, in case the process dies in between. Failing to write
// is no error, since a lost receipt only makes a later fetch ask for the file's name.
func (r Receipt) Write(from string) {
	name, err := CopyName(r.Name, r.Entry)
	if err != nil || name != filepath.Base(r.Path) {
		return // no fetch would choose this path by itself
	}
	text := r.line(from)
	if r.Holds() {
		text += r.line(r.Path)
	}
	for _, place := range r.places() {
		if os.MkdirAll(filepath.Dir(place), 0o700) == nil && replace.WriteFile(place, []byte(text), 0o600) == nil {
			return
		}
	}
}

// places returns where the receipt may be, the best first.
func (r Receipt) places() (places []string) {
	if r.StateDir != "" {
		places = append(places, filepath.Join(r.StateDir, "files", digest(realpath.Of(r.Path))))
	}
	beside, _ := StateBeside(r.Path)
	return append(places, filepath.Join(beside, "receipt"))
}

// line describes the file at path, or is empty if there is none.
func (r Receipt) line(path string) string {
	info, err := os.Lstat(path)
	if err != nil {
		return ""
	}
	return digest(fmt.Sprintf("%q %q %d %d", r.Name, r.Entry, info.Size(), info.ModTime().UnixNano())) + "\n"
}
