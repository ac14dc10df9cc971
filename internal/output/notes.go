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

// NotesBeside returns the folder that stands in for a state folder, for the output at
// path, and whether it exists. For NAME it is .NAME.flic, in the same folder.
func NotesBeside(path string) (dir string, exists bool) {
	parent, base := filepath.Split(realpath.Of(path))
	dir = parent + "." + shorten(base) + ".flic"
	info, err := os.Lstat(dir)
	return dir, err == nil && info.IsDir()
}

// IsOccupied reports whether there is anything to lose at path: something other than
// an empty file or an empty folder.
func IsOccupied(path string) bool {
	info, err := os.Stat(path)
	if err != nil || !info.IsDir() {
		return err == nil && info.Size() > 0
	}
	dir, err := os.Open(path)
	if err != nil {
		return true
	}
	defer dir.Close() //nolint:errcheck // it was only read
	// A new file system has a lost+found, and an interrupted fetch leaves its staging.
	names, _ := dir.Readdirnames(4)
	return slices.ContainsFunc(names, func(name string) bool {
		return name != "lost+found" && !strings.Contains(name, unfinishedSuffix)
	})
}

// A Receipt shows that the file at Path was fetched from a name, and has not changed since.
//
// It is a small file in the state folder, or else in the notes beside Path. Each of its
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

// Write notes the file at from, which is about to be renamed to Path. The file that it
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
	notes, _ := NotesBeside(r.Path)
	return append(places, filepath.Join(notes, "receipt"))
}

// line describes the file at path, or is empty if there is none.
func (r Receipt) line(path string) string {
	info, err := os.Lstat(path)
	if err != nil {
		return ""
	}
	return digest(fmt.Sprintf("%q %q %d %d", r.Name, r.Entry, info.Size(), info.ModTime().UnixNano())) + "\n"
}
