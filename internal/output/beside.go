package output

import (
	"os"
	"path/filepath"

	"github.com/flic-icn/flic/internal/base/realpath"
)

// StateBeside returns the folder that stands in for a state folder, for the output at
// path, and whether it exists. For NAME it is .NAME.flic, in the same folder.
func StateBeside(path string) (dir string, exists bool) {
	parent, base := filepath.Split(realpath.Of(path))
	dir = parent + "." + shorten(base) + ".flic"
	info, err := os.Lstat(dir)
	return dir, err == nil && info.IsDir()
}
