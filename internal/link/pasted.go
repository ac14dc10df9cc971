package link

import (
	"iter"
	"strings"
	"unicode"
	"unicode/utf8"
)

// maxClosers bounds the quotes, brackets and stops that may follow a link.
const maxClosers = 8

// Is reports whether s is meant as a link, and not as a name. The link may have been
// pasted with other text around it.
func Is(s string) bool {
	_, found := afterScheme(s)
	return found
}

// afterScheme returns what follows "flic:", in any case. In a name that would come
// after a slash.
func afterScheme(s string) (rest string, found bool) {
	for i := 0; i+len(scheme) <= len(s) && s[i] != '/'; i++ {
		if strings.EqualFold(s[i:i+len(scheme)], scheme) {
			return s[i+len(scheme):], true
		}
	}
	return "", false
}

// readings yields the texts that a pasted link may stand for, without the scheme.
// The link's checksum tells which is right.
func readings(pasted string) iter.Seq[string] {
	whole, _ := afterScheme(pasted)
	firstWord := whole
	end := strings.IndexFunc(whole, unicode.IsSpace)
	if end >= 0 {
		firstWord = whole[:end]
	}
	unwrapped := strings.Map(dropInvisible, whole)
	return func(yield func(string) bool) {
		for _, text := range []string{whole, firstWord, unwrapped} {
			for range maxClosers {
				if !yield(text) {
					return
				}
				last, size := utf8.DecodeLastRuneInString(text)
				if unicode.IsLetter(last) || unicode.IsDigit(last) {
					break
				}
				text = text[:len(text)-size]
			}
		}
	}
}

// dropInvisible drops what a mail or chat program adds to break a long word.
func dropInvisible(r rune) rune {
	if unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) {
		return -1
	}
	return r
}
