package secret

import (
	"bytes"
	"encoding/asn1"
	"encoding/base64"
	"regexp"

	"github.com/flic-icn/flic/internal/base/textfile"
	"github.com/flic-icn/flic/keys"
)

// A key without armour begins with one of these bytes.
const (
	derSequence = 0x30
	ndnData     = 0x06
	ndnSafeBag  = 0x80
)

// signSize is how far into a text the first sign of a key file is looked for.
const signSize = 4 << 10

// Each pattern begins with plain text, which package regexp finds quickly.
var (
	agePattern = regexp.MustCompile(`AGE-SECRET-KEY-(?:PQ-)?1[0-9A-Z]{58}`)
	// PuTTY, WireGuard and BIND name the field that holds the key.
	fieldPattern   = regexp.MustCompile(`Private(?:-Lines: \d+\s+|Key *[=:] *|Exponent: )[A-Za-z0-9+/]{43}`)
	jwkPattern     = regexp.MustCompile(`"d"\s*:\s*"[\w-]{43,}"`)
	keyringPattern = regexp.MustCompile(`key["']?\s*:\s*["']?(?:0[xX])?[0-9A-Fa-f]{32}`)
	// Kubernetes puts a whole PEM file in base64 once more.
	encodedPattern = regexp.MustCompile(`LS0tLS1CRUdJTi[A-Za-z0-9+/]+`)
)

// examine looks at the start of a stream for the forms that have no armour.
func (s *scanner) examine(head []byte) {
	const smallestSecret = 40
	if len(head) < smallestSecret {
		return
	}
	s.examineBinary(head)
	if isUTF16(head) {
		head, _ = textfile.Decode(head) // nothing, if it is no text after all
		s.scanArmour(head, true)
	}
	s.examineText(head)
}

func isUTF16(b []byte) bool {
	return bytes.HasPrefix(b, []byte("\xff\xfe")) || bytes.HasPrefix(b, []byte("\xfe\xff"))
}

func (s *scanner) examineBinary(head []byte) {
	_, startsAsKey := derKeySize(head)
	if head[0] == derSequence && startsAsKey || head[0] == ndnData || head[0] == ndnSafeBag {
		s.tryKeys(head)
	}
	if isDERKey(head) || isKeyStore(head) || isPGPKey(head) {
		s.report(PrivateKey)
	}
}

// isDERKey also accepts the algorithms and curves that package keys does not know.
func isDERKey(der []byte) bool {
	if der[0] != derSequence {
		return false
	}
	var pkcs8 struct { // RFC 5208 §5
		Version   int
		Algorithm struct{ ID asn1.ObjectIdentifier }
		Key       []byte
	}
	var sec1 struct { // RFC 5915 §3
		Version int
		Key     []byte
		Curve   asn1.RawValue `asn1:"explicit,tag:0"`
	}
	_, notPKCS8 := asn1.Unmarshal(der, &pkcs8)
	_, notSEC1 := asn1.Unmarshal(der, &sec1)
	return notPKCS8 == nil && pkcs8.Version <= 1 || notSEC1 == nil && sec1.Version == 1
}

// isKeyStore reports whether b is a PKCS #12 file or a Java key store with a
// private key in it. Those that hold only certificates lack these identifiers.
func isKeyStore(b []byte) bool {
	const (
		keyBag         = "\x06\x0b\x2a\x86\x48\x86\xf7\x0d\x01\x0c\x0a\x01\x01" // 1.2.840.113549.1.12.10.1.1
		shroudedKeyBag = "\x06\x0b\x2a\x86\x48\x86\xf7\x0d\x01\x0c\x0a\x01\x02" // 1.2.840.113549.1.12.10.1.2
		javaKey        = "\x06\x0a\x2b\x06\x01\x04\x01\x2a\x02\x11\x01\x01"     // 1.3.6.1.4.1.42.2.17.1.1
	)
	if b[0] == derSequence {
		return bytes.Contains(b, []byte(keyBag)) || bytes.Contains(b, []byte(shroudedKeyBag))
	}
	return bytes.HasPrefix(b, []byte("\xfe\xed\xfe\xed")) && bytes.Contains(b, []byte(javaKey))
}

// isPGPKey reports whether b is an OpenPGP secret key, then a user's id, and then
// a signature. Less than that would be met by chance among a million files.
func isPGPKey(b []byte) bool {
	size, isKey := pgpKeySize(b)
	if !isKey || size+2 > len(b) || b[size] != 0xb4 && b[size] != 0xcd {
		return false
	}
	next := size + 2 + int(b[size+1])
	return next < len(b) && (b[next] == 0x88 || b[next] == 0x89 || b[next] == 0xc2)
}

func (s *scanner) examineText(text []byte) {
	if beginsWithBase64(text) {
		s.tryKeys(text)
	}
	start := text[:min(len(text), signSize)]
	isJWK := bytes.Contains(start, []byte(`kty"`)) && jwkPattern.Match(text)
	if isJWK || agePattern.Match(start) || fieldPattern.Match(start) {
		s.report(PrivateKey)
	}
	if keyringPattern.Match(start) && isKeyring(text) {
		s.report(Keyring)
	}
	if !encodedPattern.Match(start) {
		return
	}
	for _, encoded := range encodedPattern.FindAll(text, -1) {
		decoded, _ := base64.RawStdEncoding.AppendDecode(nil, encoded) // as far as it goes
		s.scanArmour(decoded, true)
	}
}

// beginsWithBase64 reports whether the first line that is no remark is the base64
// of something that may be a key, as "ndnsec export" writes it.
func beginsWithBase64(text []byte) bool {
	for line := range bytes.Lines(bytes.TrimPrefix(text, []byte("\ufeff"))) {
		line = bytes.TrimSpace(line)
		if len(line) == 0 || line[0] == '#' {
			continue
		}
		start, err := base64.StdEncoding.AppendDecode(nil, line[:min(len(line), minLine)])
		return err == nil && len(line) >= minLine && bytes.IndexByte([]byte{derSequence, ndnData, ndnSafeBag}, start[0]) >= 0
	}
	return false
}

func isKeyring(text []byte) bool {
	lastEntry := bytes.LastIndex(text, []byte("\n-"))
	if len(text) == headSize && lastEntry > 0 {
		text = text[:lastEntry] // which may be cut short
	}
	_, err := keys.ParseKeyring(text)
	return err == nil
}
