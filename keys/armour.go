package keys

import (
	"bytes"
	"encoding/asn1"
	"encoding/base64"
	"encoding/pem"
	"slices"

	"golang.org/x/crypto/ssh"

	"github.com/flic-icn/flic/internal/base/textfile"
	"github.com/flic-icn/flic/internal/tlv"
)

// sshPublicType marks a block that holds a public key in SSH's wire format.
const sshPublicType = "SSH2 PUBLIC KEY"

// plainText returns a file's lines without what editors and pasting add to them,
// or nil if it is not text.
func plainText(data []byte) []byte {
	decoded, err := textfile.Decode(data)
	if err != nil {
		return nil
	}
	// Where files were joined and the first lacks a final newline, an END and a BEGIN share a line.
	decoded = bytes.ReplaceAll(decoded, []byte("----------"), []byte("-----\n-----"))
	text := []byte{}
	for line := range bytes.Lines(decoded) {
		line = bytes.TrimSpace(line)
		if len(line) > 0 {
			text = append(append(text, line...), '\n')
		}
	}
	return text
}

// blocks takes the text armour, if any, off a file. A block without a type is
// known only by its content. The blocks do not alias data.
func blocks(data []byte) (found []*pem.Block) {
	text := plainText(data)
	if text == nil {
		return splitJoined(bytes.Clone(data))
	}
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		found = append(found, block)
	}
	// What lies outside any PEM is OpenSSH's lines, NDN's bare base64, or remarks.
	var bare []byte
	armoured := false
	for line := range bytes.Lines(text) {
		begins := func(prefix string) bool { return bytes.HasPrefix(line, []byte(prefix)) }
		switch {
		case begins("-----BEGIN"):
			armoured = true
		case begins("-----END"):
			armoured = false
		case armoured, begins("-----"):
		default:
			key, _, _, _, err := ssh.ParseAuthorizedKey(line)
			switch {
			case err == nil:
				found = append(found, &pem.Block{Type: sshPublicType, Bytes: key.Marshal()})
			case begins("ssh-"), begins("ecdsa-sha2-"):
				found = append(found, &pem.Block{Type: sshPublicType}) // damaged, but not a remark
			case !bytes.ContainsAny(line, "#: "):
				bare = append(bare, line...)
			}
		}
	}
	joined := splitJoined(decodeJoined(bare))
	if len(found) > 0 { // a remark of one word is valid base64 too, so keep only what may be a key
		joined = slices.DeleteFunc(joined, func(b *pem.Block) bool {
			return len(b.Bytes) < minKeySize || b.Bytes[0] != ndnData && b.Bytes[0] != derSequence
		})
	}
	return append(found, joined...)
}

const (
	// minKeySize is that of an Ed25519 public key in DER.
	minKeySize = 44
	// A key without armour begins with one of these bytes.
	ndnData, derSequence = 6, 0x30
)

// decodeJoined decodes base64 texts that follow one another, or returns nil.
func decodeJoined(text []byte) (raw []byte) {
	for part := range bytes.SplitAfterSeq(bytes.ReplaceAll(text, []byte("=\n="), []byte("==\n")), []byte("=\n")) {
		var err error
		raw, err = base64.StdEncoding.AppendDecode(raw, part)
		if err != nil {
			return nil
		}
	}
	return raw
}

// splitJoined makes a block of each NDN packet or DER value in raw, and of the rest.
func splitJoined(raw []byte) (found []*pem.Block) {
	for len(raw) > 0 {
		var rest []byte
		switch raw[0] {
		case ndnData:
			_, _, rest, _ = tlv.Variable.Next(raw)
		case derSequence:
			rest, _ = asn1.Unmarshal(raw, new(asn1.RawValue))
		}
		if len(rest) >= len(raw) {
			rest = nil
		}
		found, raw = append(found, &pem.Block{Bytes: raw[:len(raw)-len(rest)]}), rest
	}
	return found
}

// isBare reports whether a block had no PEM armour.
func isBare(block *pem.Block) bool { return block.Type == "" || block.Type == sshPublicType }
