package output

import (
	"os"
	"slices"
	"strings"
)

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
