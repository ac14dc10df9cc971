// Package escape reads and writes the parts of a URI that both wires spell alike.
package escape

import (
	"encoding/hex"
	"strings"
)

// AppendEscaped appends value to dst, with all but RFC 3986's unreserved
// characters percent-escaped.
func AppendEscaped(dst, value []byte) []byte {
	const digits = "0123456789ABCDEF"
	for _, c := range value {
		if 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9' || strings.IndexByte("-._~", c) >= 0 {
			dst = append(dst, c)
		} else {
			dst = append(dst, '%', digits[c>>4], digits[c&15])
		}
	}
	return dst
}

// Unescape decodes percent-escapes. Everything else stands for itself, as does
// a '%' that two hex digits do not follow.
func Unescape(s string) []byte {
	value := make([]byte, 0, len(s))
	for i := 0; i < len(s); i++ {
		if s[i] == '%' && i+3 <= len(s) {
			if decoded, err := hex.AppendDecode(value, []byte(s[i+1:i+3])); err == nil {
				value, i = decoded, i+2
				continue
			}
		}
		value = append(value, s[i])
	}
	return value
}

// CutScheme returns uri less "scheme:", which may be in either case.
func CutScheme(uri, scheme string) (path string, found bool) {
	before, path, found := strings.Cut(uri, ":")
	if !found || !strings.EqualFold(before, scheme) {
		return uri, false
	}
	return path, true
}
