package cli

import (
	"encoding/base64"
	"fmt"
	"io"
	"unicode/utf8"

	"github.com/flic-icn/flic/internal/content/archive"
)

// A ChangeKind says what becomes of a path. Its value is the word that JSON uses.
type ChangeKind string

// The kinds of change.
const (
	Added   ChangeKind = "added"
	Changed ChangeKind = "changed"
	Removed ChangeKind = "removed"
)

// A Change is one line of a list of differences.
type Change struct {
	Kind ChangeKind
	Path string
}

// String returns "+ PATH", "~ PATH" or "- PATH". A path that could break the line or steer
// a terminal is put in double quotes, with backslash escapes.
func (c Change) String() string {
	mark := "~ "
	switch c.Kind {
	case Added:
		mark = "+ "
	case Removed:
		mark = "- "
	case Changed:
	}
	return mark + archive.Printable(c.Path)
}

// Write writes the change as one line, of text or of JSON.
func (c Change) Write(w io.Writer, asJSON bool) error {
	if !asJSON {
		_, err := fmt.Fprintln(w, c)
		return err
	}
	return WriteJSON(w, struct {
		Change     ChangeKind `json:"change"`
		Path       string     `json:"path"`
		PathBase64 string     `json:"path_base64,omitempty"`
	}{c.Kind, c.Path, ExactBytes(c.Path)})
}

// ExactBytes returns s in base64 if JSON cannot hold it, since it is not UTF-8, and otherwise "".
func ExactBytes(s string) string {
	if utf8.ValidString(s) {
		return ""
	}
	return base64.StdEncoding.EncodeToString([]byte(s))
}
