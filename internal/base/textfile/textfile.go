// Package textfile undoes what editors and shells do to a text file, so that
// configuration, keys and keyrings read the same wherever they were saved.
package textfile

import (
	"bytes"
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const bom = "\uFEFF"

// Decode returns b as UTF-8 with LF line ends and no byte-order mark. It reads
// UTF-8, and UTF-16 that begins with a mark. Errors never quote the text, and the
// result never aliases b.
func Decode(b []byte) ([]byte, error) {
	decoded, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), b)
	if err != nil {
		return nil, err
	}
	text := []byte(strings.NewReplacer(
		"\r\r\n", "\n", // CRLF that was converted twice
		"\r\n", "\n",
		"\r", "\n",
		bom, "", // files that were joined have a mark at the start of each part
	).Replace(string(decoded)))
	text = bytes.TrimSuffix(text, []byte("\x1A")) // the end-of-file mark that COPY leaves

	number := 0
	for line := range bytes.Lines(text) {
		number++
		// RuneError matches invalid UTF-8, and what broken UTF-16 is decoded to.
		if bytes.ContainsRune(line, utf8.RuneError) || bytes.ContainsRune(line, 0) {
			return nil, fmt.Errorf("line %d is not UTF-8 text; save the file as UTF-8", number)
		}
	}
	return text, nil
}
