package keys

import (
	"bytes"
	"encoding/asn1"
	"encoding/base64"
	"encoding/pem"
	"regexp"
	"strings"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/textfile"
	"github.com/flic-icn/flic/internal/tlv"
)

const (
	pemBegin, pemEnd = "-----BEGIN", "-----END"
	// A key without armour begins with one of these bytes.
	ndnData, ndnSafeBag, derSequence = 6, 0x80, 0x30
	// base64Start matches those bytes in base64.
	base64Start = `(?:B[g-v]|g[A-P]|M[A-P])`
	base64Digit = `[A-Za-z0-9+/]`
)

var (
	base64Line = regexp.MustCompile(`^` + base64Digit + `*=*$`)
	// A remark of one word is base64 too, but is short and does not begin as a key does.
	firstBase64Line = regexp.MustCompile(`^(?:` + base64Start + base64Digit + `{14,}|` + base64Digit + `{40,})=*$`)
	// So is an age key, but in lower case alone.
	ageLine = regexp.MustCompile(`^` + agePublicPrefix + `[a-z0-9]{20,}$`)
	// Where files were joined and the first lacks a final newline, its END line goes on.
	joinedEnd = regexp.MustCompile(`^(` + pemEnd + `[^-]*-----)\s*(.+)$`)
)

// A part of a key file is a block of PEM, a key without armour, or any other line.
type part struct {
	line int    // where it begins; 0 in a binary file
	text string // of a line or of PEM
	// block is nil for a line. One without a type is known only by its content.
	block *pem.Block
	err   error // why it could not be decoded
}

// split divides a file into parts. It leaves out nothing but empty lines and those
// that begin with #. The parts do not alias data.
func split(data []byte) (parts []part) {
	text, err := textfile.Decode(data)
	if err != nil {
		return splitBinary(bytes.Clone(data), 0)
	}
	lines := splitLines(string(text))
	afterHiddenBegin := false
	for len(lines) > 0 {
		first, n := lines[0], 1
		switch {
		case first.text[0] == '#':
		case strings.HasPrefix(first.text, pemBegin):
			n = pemLength(lines)
			parts = append(parts, decodePEM(lines[:n]))
		case !firstBase64Line.MatchString(first.text), ageLine.MatchString(first.text):
			parts = append(parts, first)
		case afterHiddenBegin:
			first.err = fail.Invalid("only part of this PEM block is commented out; put # before each of its lines, or before none")
			parts = append(parts, first)
		default:
			n = base64Length(lines)
			parts = append(parts, decodeBase64(lines[:n])...)
		}
		afterHiddenBegin = first.text[0] == '#' && strings.Contains(first.text, pemBegin)
		lines = lines[n:]
	}
	return parts
}

// splitLines returns the lines that are not empty, without what pasting adds to them.
func splitLines(text string) (lines []part) {
	for i, line := range strings.Split(text, "\n") {
		line = strings.TrimSpace(line)
		halves := joinedEnd.FindStringSubmatch(line)
		if halves != nil {
			lines = append(lines, part{line: i + 1, text: halves[1]}, part{line: i + 1, text: halves[2]})
		} else if line != "" {
			lines = append(lines, part{line: i + 1, text: line})
		}
	}
	return lines
}

func joinLines(lines []part) string {
	var text strings.Builder
	for _, line := range lines {
		text.WriteString(line.text + "\n")
	}
	return text.String()
}

// pemLength counts the lines of the block that begins at the first. One that is cut
// short ends before the next.
func pemLength(lines []part) int {
	for n := 1; n < len(lines); n++ {
		if strings.Contains(lines[n].text, pemBegin) {
			return n
		}
		if strings.Contains(lines[n].text, pemEnd) {
			return n + 1
		}
	}
	return len(lines)
}

func decodePEM(lines []part) part {
	p := part{line: lines[0].line, text: joinLines(lines)}
	p.block, _ = pem.Decode([]byte(p.text))
	if p.block == nil {
		p.err = notA("a key", []byte(p.text))
	}
	return p
}

// base64Length counts the lines of the base64 that begins at the first. It ends with
// its padding, or with a line that is shorter than the first.
func base64Length(lines []part) int {
	digits := 0
	for n, line := range lines {
		if !base64Line.MatchString(line.text) || ageLine.MatchString(line.text) {
			return n
		}
		digits += len(line.text)
		looksLast := strings.HasSuffix(line.text, "=") || len(line.text) < len(lines[0].text)
		if looksLast && digits%4 == 0 {
			return n + 1
		}
	}
	return len(lines)
}

func decodeBase64(lines []part) []part {
	raw, err := base64.StdEncoding.DecodeString(joinLines(lines))
	if err != nil {
		return []part{{line: lines[0].line, err: errOtherForm}}
	}
	return splitBinary(raw, lines[0].line)
}

// splitBinary makes a part of each NDN packet or DER value in raw, and of the rest.
func splitBinary(raw []byte, line int) (parts []part) {
	for len(bytes.TrimSpace(raw)) > 0 {
		var rest []byte
		switch raw[0] {
		case ndnData, ndnSafeBag:
			_, _, rest, _ = tlv.Variable.Next(raw)
		case derSequence:
			rest, _ = asn1.Unmarshal(raw, new(asn1.RawValue))
		}
		if len(rest) >= len(raw) {
			rest = nil
		}
		parts = append(parts, part{line: line, block: &pem.Block{Bytes: raw[:len(raw)-len(rest)]}})
		raw = rest
	}
	return parts
}
