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
	if utf8.ValidString(path) && !strings.HasPrefix(path, `"`) && !strings.ContainsFunc(path, func(r rune) bool { return !textfile.IsPrintable(r) }) {
		return path
	}
	return strconv.Quote(path)
}
