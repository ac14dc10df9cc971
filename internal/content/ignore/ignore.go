// Package ignore says which paths of a folder are left alone: those that
// patterns exclude, as in a .gitignore file, and those whose names are known to
// hold secrets. A publisher leaves them out, and a reader does not delete them.
//
// A path is the names that lead from the top of the folder, joined by slashes.
package ignore

import "slices"

const (
	// FileName is the name of a file of patterns, which apply below its folder.
	FileName = ".flicignore"
	// MaxFileSize is the most bytes that such a file may have.
	MaxFileSize = 1 << 20
)

// Rules are the patterns that apply in one folder. They never change, so a walk
// hands them down as a value. The zero value excludes nothing.
type Rules struct {
	// found come from files, from the top folder's down. given overrule them.
	found, given []pattern
}

// New returns the rules for the patterns that a user has given for the folder
// at the local path dir, which need not exist. A pattern may also be a path into
// that folder, as a shell would complete it, unless dir is empty. Errors match
// flic.ErrInvalid.
func New(dir string, patterns []string) (Rules, error) {
	var r Rules
	for _, text := range patterns {
		readings, err := parseGiven(dir, text)
		if err != nil {
			return Rules{}, err
		}
		r.given = append(r.given, readings...)
	}
	return r, nil
}

// WithFile returns the rules with those of a [FileName] file added, which has the
// given text and stands in the folder at the path dir. Errors match
// flic.ErrInvalid, and do not name the file.
func (r Rules) WithFile(dir string, text []byte) (Rules, error) {
	lines, err := splitLines(text)
	if err != nil {
		return r, err
	}
	r.found = slices.Clip(r.found)
	for _, line := range lines {
		if isBlankOrComment(line) {
			continue
		}
		p, err := parse(dir, line)
		if err != nil {
			return r, err
		}
		r.found = append(r.found, p)
	}
	return r, nil
}

// A Verdict is what the rules say of a path.
type Verdict int

const (
	// Ordinary is the verdict on a path that is neither of the following.
	Ordinary Verdict = iota
	// Excluded is the verdict if the last pattern that matches has no "!".
	Excluded
	// Wanted is the verdict if a "!" pattern asks for the path, secret or not. One
	// that takes back an exclusion with a wildcard, as "!*.json" does after "*",
	// was not written with secrets in mind, and only makes the path Ordinary.
	Wanted
)

// Judge returns the verdict on a path. It does not look at the folders above the
// path: a walk does not enter one that is excluded.
func (r Rules) Judge(path string, isDir bool) Verdict {
	verdict, wasExcluded := Ordinary, false
	for _, patterns := range [...][]pattern{r.found, r.given} {
		for i := range patterns {
			p := &patterns[i]
			switch {
			case !p.matches(path, isDir):
			case !p.negated:
				verdict, wasExcluded = Excluded, true
			case !wasExcluded || p.endsInPlainName():
				verdict = Wanted
			case verdict == Excluded:
				verdict = Ordinary
			}
		}
	}
	return verdict
}

// Excludes reports whether the rules exclude a path, or a folder above it.
func (r Rules) Excludes(path string, isDir bool) bool {
	for i := range len(path) {
		if path[i] == '/' && r.Judge(path[:i], true) == Excluded {
			return true
		}
	}
	return r.Judge(path, isDir) == Excluded
}
