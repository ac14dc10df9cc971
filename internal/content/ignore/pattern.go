package ignore

import (
	"path"
	"slices"
	"strings"

	"github.com/bmatcuk/doublestar/v4"

	"github.com/flic-icn/flic/internal/base/fail"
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

func isBlankOrComment(line string) bool {
	return strings.TrimRight(line, " ") == "" || line[0] == '#'
}

// parse reads a line whose pattern applies below dir.
func parse(dir, line string) (pattern, error) {
	p := pattern{dir: dir}
	glob := strings.TrimRight(line, " ")
	backslashes := len(glob) - len(strings.TrimRight(glob, `\`))
	if backslashes%2 == 1 && glob != line {
		glob += " " // the last backslash keeps a space
	}
	glob, p.negated = strings.CutPrefix(glob, "!")
	glob, p.onlyDirs = strings.CutSuffix(glob, "/")
	p.anchored = strings.Contains(glob, "/")
	if strings.HasSuffix(glob, "/**") {
		glob += "/*" // what the folder holds, but not the folder
	}
	p.glob = toDoublestar(strings.TrimPrefix(glob, "/"))
	switch {
	case !doublestar.ValidatePattern(p.glob):
		return p, fail.Invalid("%q is no pattern: a bracket is left open, or a backslash ends it", line)
	case strings.HasPrefix(glob, "./"):
		return p, fail.Invalid("the pattern %q matches nothing; begin it with / in place of ./", line)
	}
	return p, nil
}

// toDoublestar spells out POSIX's classes of characters, which doublestar lacks,
// and escapes braces, which are plain characters to git.
func toDoublestar(glob string) string {
	if !strings.ContainsAny(glob, "[{}") {
		return glob
	}
	return strings.NewReplacer(
		"[:alnum:]", "0-9A-Za-z", "[:alpha:]", "A-Za-z", "[:blank:]", " \t", "[:cntrl:]", "\x01-\x1f\x7f",
		"[:digit:]", "0-9", "[:graph:]", "\\!-~", "[:lower:]", "a-z", "[:print:]", " -~",
		"[:punct:]", ":-@!-/[-`\\{-~", "[:space:]", " \t-\r", "[:upper:]", "A-Z", "[:xdigit:]", "0-9A-Fa-f",
		`\\`, `\\`, `\{`, `\{`, `\}`, `\}`, `\[`, `\[`, // what is escaped stays as it is
		"{", `\{`, "}", `\}`,
	).Replace(glob)
}

func (p *pattern) matches(entry string, isDir bool) bool {
	subject, applies := archive.Below(p.dir, entry)
	if !applies || p.onlyDirs && !isDir {
		return false
	}
	if !p.anchored {
		subject = path.Base(subject)
	}
	return doublestar.MatchUnvalidated(p.glob, subject)
}

// endsInPlainName reports whether the pattern's last name has no wildcard.
func (p *pattern) endsInPlainName() bool {
	return !strings.ContainsAny(path.Base(p.glob), "*?")
}

// canMatch reports whether each of the pattern's names could be an entry's.
func (p *pattern) canMatch() bool {
	return !slices.ContainsFunc(strings.Split(p.glob, "/"), func(name string) bool {
		return name == "" || name == "." || name == ".."
	})
}
