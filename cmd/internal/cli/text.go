package cli

import (
	"encoding/json"
	"fmt"
	"io"
	"runtime"
	"strings"
	"unicode"
	"unicode/utf16"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/textfile"
)

// Printf writes a message whose loss is no failure, as to stderr.
func Printf(w io.Writer, format string, args ...any) { _, _ = fmt.Fprintf(w, format, args...) }

// Printable replaces whatever in s could steer a terminal.
func Printable(s string) string {
	return strings.Map(func(r rune) rune {
		if !textfile.IsPrintable(r) && r != '\t' {
			return unicode.ReplacementChar
		}
		return r
	}, s)
}

// WriteJSON writes v as one line, in which whatever could steer a terminal is escaped.
func WriteJSON(w io.Writer, v any) error {
	var encoded, line strings.Builder
	e := json.NewEncoder(&encoded)
	e.SetEscapeHTML(false)
	if err := e.Encode(v); err != nil {
		return err
	}
	for _, r := range encoded.String() {
		if textfile.IsPrintable(r) || r == '\n' {
			line.WriteRune(r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			fmt.Fprintf(&line, `\u%04x`, unit)
		}
	}
	_, err := io.WriteString(w, line.String())
	return err
}

// HashText writes a hash, or nothing where there is none.
func HashText(h flic.Hash) string {
	if h.IsZero() {
		return ""
	}
	return h.String()
}

// Quote joins words into a line that a POSIX shell splits into those words.
func Quote(words ...string) string {
	special := func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("%+,-./:=@_", r)
	}
	quoted := make([]string, len(words))
	for i, word := range words {
		if word == "" || word[0] == '=' || strings.ContainsFunc(word, special) {
			word = quote(word)
		}
		quoted[i] = word
	}
	return strings.Join(quoted, " ")
}

func quote(word string) string {
	// cmd.exe knows only double quotes. Without these characters, every shell takes them alike.
	if runtime.GOOS == "windows" && !strings.ContainsAny(word, "\"$`!") && !strings.HasSuffix(word, `\`) {
		return `"` + word + `"`
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}

// Count writes a number with its noun, which takes an s in the plural.
func Count[N int | int64](n N, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
