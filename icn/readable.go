package icn

import (
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/flic-icn/flic/icn/internal/escape"
	"github.com/flic-icn/flic/internal/base/textfile"
)

// Readable takes a URI from FormatName, or a message that holds some, and spells each name as a
// person would type it: "ndn:/caf%C3%A9" becomes "ndn:/café". It stays the same name to
// [ParseName]. So an escape remains for what is unprintable, and for what would be read as syntax.
func Readable(text string) string {
	if !strings.Contains(text, "%") {
		return text
	}
	uris := regexp.MustCompile(`\b(ndn|ccnx):/[\w.~%/=:-]*`) // here, to spare every program's start
	return uris.ReplaceAllStringFunc(text, func(uri string) string {
		parts := strings.Split(uri, "/")
		for i := 1; i < len(parts); i++ {
			parts[i] = readableComponent(parts[0], parts[i])
		}
		return strings.Join(parts, "/")
	})
}

// readableComponent returns the plainest spelling of a component that keeps its meaning.
func readableComponent(scheme, escaped string) string {
	_, want, err := ParseName(scheme + "/" + escaped)
	isText := utf8.Valid(escape.Unescape(escaped)) // a key's id, say, is not
	if err != nil || !isText {
		return escaped
	}
	for _, syntax := range []string{"/", "/=", "/%", "/=%"} {
		plain := unescapeAllBut(syntax, escaped)
		_, got, err := ParseName(scheme + "/" + plain)
		if err == nil && got.Equal(want) {
			return plain
		}
	}
	return escaped
}

// unescapeAllBut undoes the escapes of printable characters, except those in syntax. A space at
// the end keeps its escape too, since nobody could see it.
func unescapeAllBut(syntax, escaped string) string {
	var plain []byte
	for escaped != "" {
		// A character has at most four bytes, and an escape three for each.
		r, size := utf8.DecodeRune(escape.Unescape(escaped[:min(len(escaped), 3*utf8.UTFMax)]))
		isEscaped := len(escaped) >= 3*size && strings.EqualFold(escaped[:3*size], string(escape.AppendEscaped(nil, []byte(string(r)))))
		isHidden := !textfile.IsPrintable(r) || unicode.IsSpace(r) && len(escaped) == 3*size
		if isEscaped && !isHidden && !strings.ContainsRune(syntax, r) {
			plain, escaped = utf8.AppendRune(plain, r), escaped[3*size:]
		} else {
			plain, escaped = append(plain, escaped[0]), escaped[1:]
		}
	}
	return string(plain)
}
