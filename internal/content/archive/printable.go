package archive

import (
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/flic-icn/flic/internal/base/textfile"
)

// Printable returns a path as it is, or quoted as in Go if it holds anything
// that a terminal might act on or hide.
func Printable(path string) string {
	if IsPrintable(path) && !strings.HasPrefix(path, `"`) {
		return path
	}
	return strconv.Quote(path)
}

// IsPrintable reports whether a path can be shown as it is.
func IsPrintable(path string) bool {
	return utf8.ValidString(path) && !strings.ContainsFunc(path, func(r rune) bool { return !textfile.IsPrintable(r) })
}
