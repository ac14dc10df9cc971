// Package realpath says where a path really leads, so that two spellings of one place
// compare as equal.
package realpath

import (
	"cmp"
	"path/filepath"
	"strings"
)

// Of returns the absolute path that path leads to. It follows every symbolic link in the
// part that exists, and keeps the rest as it is written.
func Of(path string) string {
	resolved, err := filepath.EvalSymlinks(path)
	if err != nil {
		return ofMissing(path)
	}
	if filepath.IsAbs(resolved) {
		return resolved
	}
	if strings.HasPrefix(resolved, "..") {
		// The working folder may have been reached through a link, which has another parent.
		return filepath.Join(Of("."), resolved)
	}
	absolute, err := filepath.Abs(resolved)
	if err != nil {
		return path // without a working folder, it leads nowhere
	}
	return Of(absolute)
}

func ofMissing(path string) string {
	parent, base := filepath.Split(TrimSeparators(path))
	if base == "" || path == "." {
		return path
	}
	return filepath.Join(Of(cmp.Or(parent, ".")), base)
}

// TrimSeparators returns path without the separators at its end.
func TrimSeparators(path string) string {
	return strings.TrimRightFunc(path, func(r rune) bool { return r == '/' || r == filepath.Separator })
}

// Within reports whether path leads to dir or to something in it. If so, it returns the
// way there from dir, which is "." for dir itself.
func Within(dir, path string) (inside string, ok bool) {
	inside, err := filepath.Rel(Of(dir), Of(path))
	if err != nil || !filepath.IsLocal(inside) {
		return "", false
	}
	return inside, true
}
