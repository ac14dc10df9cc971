package secret

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"encoding/pem"
	"regexp"
	"slices"
	"strings"

	"github.com/flic-icn/flic/internal/content/cipher"
	"github.com/flic-icn/flic/producer/internal/userkey"
)

const (
	// A block of armour has begin, a label and dashes; a body; and more dashes.
	begin  = "BEGIN "
	dashes = "----"

	maxHeader = 64
	// maxBody has room for an indented RSA key of 16,384 bits.
	maxBody = 32 << 10
	// minLine is the least length of a word that counts as a line of base64.
	minLine = 16
)

var headerPattern = regexp.MustCompile(`^BEGIN ([A-Z0-9 ]*(?:KEY|SECRET)(?: BLOCK)?) ?-----?`)

// scanArmour judges the blocks in text. Unless text is the last of the stream, it
// returns the end of it that cannot be judged without more.
func (s *scanner) scanArmour(text []byte, last bool) (pending []byte) {
	for {
		i := bytes.Index(text, []byte(begin))
		if i < 0 {
			return startOfBegin(text)
		}
		text = text[i:]
		header := headerPattern.FindSubmatch(text[:min(len(text), maxHeader)])
		if header == nil && len(text) < maxHeader && !last {
			return text
		}
		if header == nil {
			text = text[len(begin):]
			continue
		}
		rest := text[len(header[0]):]
		body, _, ended := bytes.Cut(rest[:min(len(rest), maxBody)], []byte(dashes))
		if !ended && len(rest) < maxBody && !last {
			return text
		}
		s.judgeBlock(string(header[1]), string(body))
		text = rest
	}
}

// startOfBegin returns the end of text, if that is the start of begin.
func startOfBegin(text []byte) []byte {
	for n := 1; n < len(begin); n++ {
		if bytes.HasSuffix(text, []byte(begin[:n])) {
			return text[len(text)-n:]
		}
	}
	return nil
}

func (s *scanner) judgeBlock(label, body string) {
	if strings.Contains(label, "PUBLIC") {
		return
	}
	words := base64Words(body)
	if content, err := base64.StdEncoding.DecodeString(strings.Join(words, "")); err == nil {
		s.tryKeys(pem.EncodeToMemory(&pem.Block{Type: label, Bytes: content}))
	}
	if label == userkey.DataKeyLabel && slices.ContainsFunc(words, holdsDataKey) {
		s.report(DataKey)
	}
	// Package keys reads no key of another algorithm, and none with code between its lines.
	lines := slices.DeleteFunc(words, func(word string) bool { return len(word) < minLine })
	if holdsWholeKey(lines, strings.Contains(body, "DEK-Info:")) {
		s.report(PrivateKey)
	}
}

func holdsDataKey(word string) bool {
	return base64.StdEncoding.DecodedLen(len(word)) >= cipher.KeySize
}

// base64Words returns the words of base64 in a body, which may be in quotes.
func base64Words(body string) []string {
	body = strings.NewReplacer(`\n`, " ", `\r`, " ", `\/`, "/", `\u002B`, "+", `\u003d`, "=").Replace(body)
	words := strings.FieldsFunc(body, func(r rune) bool { return !isBase64(r) })
	return slices.DeleteFunc(words, func(word string) bool { return word == "+" }) // which joins strings
}

func isBase64(r rune) bool {
	return 'A' <= r && r <= 'Z' || 'a' <= r && r <= 'z' || '0' <= r && r <= '9' || r == '+' || r == '/' || r == '='
}

// holdsWholeKey reports whether one of the lines begins a key, and the lines from
// there on are long enough for all of it. What OpenSSL has encrypted in its old
// way is noise, so there the length alone decides.
func holdsWholeKey(lines []string, encrypted bool) bool {
	const leastEncrypted = 112
	size := 0
	for _, line := range slices.Backward(lines) {
		size += base64.StdEncoding.DecodedLen(len(line))
		start, _ := base64.StdEncoding.DecodeString(line[:minLine])
		least, isKey := leastKeySize(start)
		if isKey && size+minLine >= least { // a short last line is not among the lines
			return true
		}
	}
	return encrypted && size >= leastEncrypted
}

// leastKeySize returns the least length of the key that begins with start.
func leastKeySize(start []byte) (size int, isKey bool) {
	switch {
	case len(start) < 8:
		return 0, false
	case bytes.HasPrefix(start, []byte("openssh-key")):
		return 200, true
	case bytes.HasPrefix(start, []byte("\x3f\x6f\xf9\xeb")): // the keys of ssh.com
		return int(binary.BigEndian.Uint16(start[6:])), true
	case start[0] == ndnData:
		return 100, true
	case start[0] == derSequence:
		return derKeySize(start)
	}
	return pgpKeySize(start)
}

// derKeySize reads the length of a sequence that begins as the forms of a private
// key do: with a version, or with the sequence that says how it is encrypted.
func derKeySize(start []byte) (size int, isKey bool) {
	size, rest := int(start[1]), start[2:]
	switch start[1] {
	case 0x81:
		size, rest = int(start[2]), start[3:]
	case 0x82:
		size, rest = int(binary.BigEndian.Uint16(start[2:])), start[4:]
	}
	const derInteger, derOID = 2, 6
	hasVersion := rest[0] == derInteger && rest[1] == 1
	isEncrypted := rest[0] == derSequence && (rest[2] == derOID || rest[3] == derOID)
	return size, hasVersion || isEncrypted
}

// pgpKeySize reads the length of an OpenPGP secret-key packet, with its header
// (RFC 9580 §4.2 and §5.5.3).
func pgpKeySize(start []byte) (size int, isKey bool) {
	var header int
	switch {
	case start[0] == 0x94, start[0] == 0xc5 && start[1] < 192:
		header, size = 2, int(start[1])
	case start[0] == 0x95:
		header, size = 3, int(binary.BigEndian.Uint16(start[1:]))
	case start[0] == 0xc5:
		header, size = 3, int(start[1]-192)<<8+int(start[2])+192
	default:
		return 0, false
	}
	version := start[header]
	return header + size, version >= 4 && version <= 6
}
