package exclude

import (
	"bytes"
	"strings"

	"github.com/bmatcuk/doublestar/v4"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/textfile"
	"github.com/flic-icn/flic/internal/content/archive"
)

// A pattern is one line of a .gitignore file.
type pattern struct {
	// dir is the folder whose file it comes from.
	dir  string
	glob string
	// An anchored pattern matches the path below dir, and any other the last name.
	anchored, onlyDirs, negated bool
}

// classes spells out POSIX's classes of characters, which doublestar lacks.
func classes() []string {
	return []string{
		"[:alnum:]", "0-9A-Za-z", "[:alpha:]", "A-Za-z", "[:blank:]", " \t", "[:cntrl:]", "\x01-\x1f\x7f",
		"[:digit:]", "0-9", "[:graph:]", "\\!-~", "[:lower:]", "a-z", "[:print:]", " -~",
		"[:punct:]", ":-@!-/[-`\\{-~", "[:space:]", " \t-\r", "[:upper:]", "A-Z", "[:xdigit:]", "0-9A-Fa-f",
	}
}

// splitLines takes a file as bytes, as git does, since names are bytes. But it
// decodes one in which git would find no pattern: UTF-16, or lines that end in CR.
func splitLines(text []byte) (_ []string, err error) {
	if bytes.Contains(text, []byte{0}) || !bytes.Contains(text, []byte("\n")) && bytes.Contains(text, []byte("\r")) {
		if text, err = textfile.Decode(text); err != nil {
			return nil, fail.Invalid("%w", err)
		}
	}
	return strings.Split(strings.TrimPrefix(string(text), "\ufeff"), "\n"), nil
}

// parse appends the patterns of some lines, which apply below dir.
func parse(patterns []pattern, dir string, lines []string) ([]pattern, error) {
	// Braces are plain characters to git. A backslash keeps the character after it.
	toGlob := strings.NewReplacer(append(classes(), `\\`, `\\`, `\{`, `\{`, `\}`, `\}`, `\[`, `\[`, "{", `\{`, "}", `\}`)...)
	for _, line := range lines {
		line = strings.TrimSuffix(line, "\r")
		glob := strings.TrimRight(line, " ")
		if glob == "" || glob[0] == '#' {
			continue
		}
		if escapes := len(glob) - len(strings.TrimRight(glob, `\`)); escapes%2 == 1 && glob != line {
			glob += " "
		}
		p := pattern{dir: dir}
		glob, p.negated = strings.CutPrefix(glob, "!")
		glob, p.onlyDirs = strings.CutSuffix(glob, "/")
		p.anchored = strings.Contains(glob, "/")
		if strings.HasSuffix(glob, "/**") {
			glob += "/*" // what the folder holds, but not the folder
		}
		if p.glob = toGlob.Replace(strings.TrimPrefix(glob, "/")); !doublestar.ValidatePattern(p.glob) {
			return nil, fail.Invalid("%q is no pattern: a bracket is left open, or a backslash ends it", line)
		}
		if strings.HasPrefix(glob, "./") {
			return nil, fail.Invalid("the pattern %q matches nothing; begin it with / in place of ./", line)
		}
		patterns = append(patterns, p)
	}
	return patterns, nil
}

// excludes returns the verdict of the last pattern that matches e, or else was.
func excludes(patterns []pattern, e *archive.Entry, was bool) bool {
	for _, p := range patterns {
		if p.negated != was || p.onlyDirs && e.Kind != archive.Dir {
			continue
		}
		subject := e.Name()
		if p.anchored {
			subject, _ = archive.Below(p.dir, e.Path)
		}
		if doublestar.MatchUnvalidated(p.glob, subject) {
			was = !was
		}
	}
	return was
}
