package ignore

import (
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/bmatcuk/doublestar/v4"

	"github.com/flic-icn/flic/internal/base/realpath"
)

// A pattern that a user gives may be a local path that begins outside the folder. If it
// is quoted, the shell has left its wildcards to be matched here.

// beginsOutside reports whether text is better taken for such a path than for a line of a
// file: it has several names, and the first, which is more than a wildcard, is not in dir.
func beginsOutside(dir, text string) bool {
	first, rest, _ := strings.Cut(strings.TrimPrefix(filepath.ToSlash(text), "/"), "/")
	if dir == "" || rest == "" || strings.Trim(first, "*?") == "" {
		return false
	}
	matches, _ := fs.Glob(os.DirFS(dir), first) // a bad pattern matches nothing
	return len(matches) == 0
}

// globInside returns the part of a local path that is left where its wildcards have led to dir.
func globInside(dir, local string) (inside string, ok bool) {
	if !beginsOutside(dir, local) {
		return "", false
	}
	base, glob := doublestar.SplitPattern(filepath.ToSlash(expandHome(local)))
	toDir, ok := realpath.Within(base, dir)
	names := strings.Split(glob, "/")
	for i := 1; ok && i < len(names); i++ {
		if matches, _ := doublestar.Match(toDoublestar(path.Join(names[:i]...)), filepath.ToSlash(toDir)); !matches {
			continue
		}
		if names[i-1] == "**" { // which goes on within dir
			i--
		}
		return path.Join(names[i:]...), true
	}
	return "", false
}

// isPathNearby reports whether text is surely a local path: it begins in the user's home, or
// with the two names that the path of dir does. "/var/cache" may well be a line of a file.
func isPathNearby(dir, text string) bool {
	start := func(path string) []string {
		names := strings.SplitN(filepath.ToSlash(path), "/", 4)
		return names[:min(len(names), 3)]
	}
	isAbsolute := filepath.IsAbs(text) && slices.Equal(start(realpath.Of(text)), start(realpath.Of(dir)))
	return beginsOutside(dir, text) && (isAbsolute || strings.HasPrefix(text, "~/"))
}

// NamesOutside reports whether a pattern that [New] takes matches nothing in dir while, as
// a local path, it names files elsewhere. That may be a mistake, or mere chance.
func NamesOutside(dir, text string) bool {
	_, isPathInside := pathInside(dir, text)
	_, isGlobInside := globInside(dir, text)
	if isPathInside || isGlobInside || !beginsOutside(dir, text) {
		return false
	}
	matches, _ := filepath.Glob(text) // a bad pattern matches nothing
	return len(matches) > 0
}
