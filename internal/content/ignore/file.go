package ignore

import (
	"bytes"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/textfile"
)

// CheckFile refuses the text of a [FileName] file if a pattern in it is unlikely to mean what it
// seems to. Such a pattern would miss the file that it is meant to leave out.
func CheckFile(text []byte) error {
	lines, err := splitLines(text)
	if err != nil {
		return err
	}
	mistakes := []struct {
		form *regexp.Regexp
		why  string
	}{
		{regexp.MustCompile(`^!?[\t\pZ]`), `begins with a space, which would be part of the name; remove it, or write \ before it`},
		{regexp.MustCompile(`[^\\][\t\pZ]$`), `ends with a tab or a special space, which would be part of the name; remove it, or write \ before it`},
		{regexp.MustCompile(`[\t\pZ]#`), `has a comment after its pattern, which would be part of the name; give the comment a line of its own, or write \# for a # in a name`},
	}
	for i, line := range lines {
		if isBlankOrComment(strings.TrimSpace(line)) {
			continue
		}
		if !utf8.ValidString(line) {
			return fail.Invalid("line %d is not UTF-8 text; save the file as UTF-8, and write * for any part of a name that is not", i+1)
		}
		for _, m := range mistakes {
			if m.form.MatchString(strings.TrimRight(line, " ")) {
				return fail.Invalid("line %d %s", i+1, m.why)
			}
		}
	}
	return nil
}

// splitLines takes a file as bytes, as git does, since names are bytes. But it undoes what
// would keep git from finding a pattern: UTF-16, other line ends, and the marks of joined files.
func splitLines(text []byte) (_ []string, err error) {
	// A single CR before CRLF may be meant: macOS has files named "Icon\r".
	oddLineEnds := bytes.Contains(text, []byte("\r")) && bytes.Count(text, []byte("\n")) == bytes.Count(text, []byte("\r\r\n"))
	if oddLineEnds || bytes.Contains(text, []byte{0}) {
		text, err = textfile.Decode(text)
		if err != nil {
			return nil, fail.Invalid("%w", err)
		}
	}
	plain := strings.TrimSuffix(string(text), "\x1A") + "\n"
	return strings.Split(strings.NewReplacer("\r\n", "\n", "\ufeff", "").Replace(plain), "\n"), nil
}
