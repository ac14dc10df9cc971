package textfile

import (
	"bytes"
	"encoding/binary"
	"strings"
	"testing"
	"unicode/utf16"
	"unicode/utf8"
)

func inUTF16(order binary.AppendByteOrder, s string) string {
	var b []byte
	for _, unit := range utf16.Encode([]rune(s)) {
		b = order.AppendUint16(b, unit)
	}
	return string(b)
}

func TestDecode(t *testing.T) {
	const want = "name: café 🔑\nport: 6363\n"
	crlf := strings.ReplaceAll(want, "\n", "\r\n")
	for name, in := range map[string]string{
		"plain":            want,
		"mark":             bom + want,
		"two marks":        bom + bom + want,
		"joined files":     bom + strings.Replace(want, "\n", "\n"+bom, 1),
		"CRLF":             crlf,
		"CR":               strings.ReplaceAll(want, "\n", "\r"),
		"CRLF twice":       strings.ReplaceAll(want, "\n", "\r\r\n"),
		"end-of-file mark": crlf + "\x1A",
		"UTF-16LE":         inUTF16(binary.LittleEndian, bom+crlf),
		"UTF-16BE":         inUTF16(binary.BigEndian, bom+crlf),
	} {
		if got, err := Decode([]byte(in)); err != nil || string(got) != want {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestDecodeRefuses(t *testing.T) {
	for in, want := range map[string]string{
		"a\nsecret caf\xE9\n":                                     "line 2 is not UTF-8",
		"a long secret with one \x00 in it":                       "line 1 is not UTF-8",
		"\xFF\xFE\x00\x00a\x00\x00\x00":                           "line 1 is not UTF-8",
		inUTF16(binary.LittleEndian, "no mark"):                   "line 1 is not UTF-8",
		inUTF16(binary.LittleEndian, bom+"a\nsecret") + "x":       "line 2 is not UTF-8",
		inUTF16(binary.LittleEndian, bom+"secret") + "\x00\xD8":   "line 1 is not UTF-8",
		inUTF16(binary.BigEndian, bom+"secret") + "\xD8\x00\x00a": "line 1 is not UTF-8",
	} {
		if _, err := Decode([]byte(in)); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret") {
			t.Errorf("%q: got %v, want %q", in, err, want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte(bom + "a\r\nb"))
	f.Add([]byte(inUTF16(binary.LittleEndian, bom+"a 🔑\r\n")))
	f.Fuzz(func(t *testing.T, in []byte) {
		out, err := Decode(in)
		if err == nil && (!utf8.Valid(out) || bytes.ContainsAny(out, "\r\x00") || bytes.HasPrefix(out, []byte(bom))) {
			t.Errorf("got %q", out)
		}
	})
}
