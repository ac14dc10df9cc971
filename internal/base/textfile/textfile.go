// Package textfile undoes what editors and shells do to a text file, so that
// configuration, keys and keyrings read the same wherever they were saved.
package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"unicode/utf16"
	"unicode/utf8"
)

const bom = "\uFEFF"

// Decode returns b as UTF-8 with LF line ends and no byte-order mark. It reads
// UTF-8 and UTF-16 of either order, marked or not. It does not guess at code
// pages. Errors never quote the text, and the result never aliases b.
func Decode(b []byte) ([]byte, error) {
	if bytes.HasPrefix(b, []byte("\xFF\xFE\x00\x00")) || bytes.HasPrefix(b, []byte("\x00\x00\xFE\xFF")) {
		return nil, errors.New("the text is UTF-32; save it as UTF-8")
	}
	if order := utf16Order(b); order != nil {
		var err error
		if b, err = fromUTF16(b, order); err != nil {
			return nil, err
		}
	}
	// Files that were joined have a mark at the start of each part.
	b = bytes.TrimLeft(b, bom)
	b = bytes.ReplaceAll(b, []byte("\r\r\n"), []byte("\n")) // CRLF, converted twice
	b = bytes.ReplaceAll(b, []byte("\r\n"), []byte("\n"))
	b = bytes.ReplaceAll(b, []byte("\r"), []byte("\n"))
	b = bytes.ReplaceAll(b, []byte("\n"+bom), []byte("\n"))
	b = bytes.TrimSuffix(b, []byte("\x1A")) // the end-of-file mark that COPY leaves

	number := 0
	for line := range bytes.Lines(b) {
		number++
		if !utf8.Valid(line) || bytes.IndexByte(line, 0) >= 0 {
			return nil, fmt.Errorf("line %d is not UTF-8 or UTF-16 text; save the file as UTF-8", number)
		}
	}
	return b, nil
}

// utf16Order returns nil unless b is UTF-16. Without a mark that shows in the
// zero bytes, which UTF-8 text lacks and which ASCII puts on one side.
func utf16Order(b []byte) binary.ByteOrder {
	var zeros [2]int
	for i, c := range b {
		if c == 0 {
			zeros[i%2]++
		}
	}
	switch {
	case bytes.HasPrefix(b, []byte("\xFF\xFE")):
		return binary.LittleEndian
	case bytes.HasPrefix(b, []byte("\xFE\xFF")):
		return binary.BigEndian
	case max(zeros[0], zeros[1]) <= len(b)/8:
		return nil
	case zeros[1] > zeros[0]:
		return binary.LittleEndian
	}
	return binary.BigEndian
}

func fromUTF16(b []byte, order binary.ByteOrder) ([]byte, error) {
	out := make([]byte, 0, len(b)/2)
	for len(b) >= 2 {
		r, width := rune(order.Uint16(b)), 2
		if utf16.IsSurrogate(r) {
			if len(b) < 4 {
				break
			}
			if r, width = utf16.DecodeRune(r, rune(order.Uint16(b[2:]))), 4; r == utf8.RuneError {
				break
			}
		}
		out, b = utf8.AppendRune(out, r), b[width:]
	}
	if len(b) > 0 {
		return nil, fmt.Errorf("line %d is broken UTF-16; save the file as UTF-8", 1+bytes.Count(out, []byte("\n")))
	}
	return out, nil
}
