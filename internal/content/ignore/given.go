package ignore

import (
	"cmp"
	"os"
	"path/filepath"
	"strings"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/realpath"
)

// parseGiven returns the patterns that a user may have meant by text, for the
// folder at the local path dir. It reads text both as a line of a file and as a
// shell's path, so that neither way of writing an exclusion is passed over.
func parseGiven(dir, text string) ([]pattern, error) {
	if text == "" {
		return nil, nil
	}
	var readings []pattern
	asLine, err := parse("", text)
	if err == nil && asLine.canMatch() {
		readings = append(readings, asLine)
	}

	local, negated := strings.CutPrefix(text, "!")
	inside, isInside := pathInside(dir, local)
	if !isInside && err == nil {
		inside, isInside = globInside(dir, local)
	}
	switch {
	case !isInside && err != nil:
		return nil, err
	case !isInside && (readings == nil || isPathNearby(dir, local)), inside == "." && filepath.IsAbs(local) && !exists(dir, local):
		return nil, fail.Invalid("%q names nothing inside %s; write the path from the top of that folder, beginning with /", text, cmp.Or(dir, "the folder"))
	case !isInside:
		return readings, nil
	case inside == "." && readings == nil:
		return nil, fail.Invalid("%q is the whole of %s; name something inside it", text, dir)
	case inside == ".":
		return readings, nil
	}

	namesTwoThings := readings != nil && asLine.anchored && exists(dir, inside) && exists(dir, local) &&
		resolve(filepath.Join(dir, local)) != resolve(filepath.Join(dir, inside))
	if namesTwoThings {
		return nil, fail.Invalid("%q may mean %s or %s; write the path from the top of the folder, as /%s or /%s",
			text, filepath.Join(dir, inside), filepath.Join(dir, local), inside, strings.TrimPrefix(local, "/"))
	}
	if exists(dir, inside) {
		inside = escape(inside)
	}
	asPath, err := parse("", "/"+inside)
	if err != nil {
		return nil, err
	}
	asPath.negated = negated
	// A shell also puts a slash after a link to a folder, where git would not match.
	asPath.onlyDirs = asLine.onlyDirs && !asLine.anchored
	return append(readings, asPath), nil
}

// pathInside returns the path from the top of dir that a local path leads to.
func pathInside(dir, local string) (inside string, ok bool) {
	if dir == "" {
		return "", false
	}
	inside, err := filepath.Rel(realpath.Of(dir), resolve(expandHome(local)))
	if err != nil || !filepath.IsLocal(inside) {
		return "", false
	}
	return filepath.ToSlash(inside), true
}

// expandHome does what a shell leaves undone within quotes, and after "=".
func expandHome(local string) string {
	rest, ok := strings.CutPrefix(local, "~/")
	if !ok {
		return local
	}
	home, _ := os.UserHomeDir()
	return filepath.Join(home, rest)
}

// resolve makes a path absolute, and follows the links before its last name.
func resolve(path string) string {
	path, _ = filepath.Abs(path) // without a working folder, it is inside nothing
	return filepath.Join(realpath.Of(filepath.Dir(path)), filepath.Base(path))
}

func exists(dir, path string) bool {
	_, err := os.Lstat(filepath.Join(dir, path))
	return err == nil
}

// escape returns the pattern that matches only path.
func escape(path string) string {
	return strings.NewReplacer(`\`, `\\`, "*", `\*`, "?", `\?`, "[", `\[`, " ", `\ `).Replace(path)
}
