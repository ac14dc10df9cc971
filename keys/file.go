package keys

import (
	"bytes"
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"strings"

	"golang.org/x/crypto/ssh"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/smallfile"
	"github.com/flic-icn/flic/internal/base/textfile"
)

// maxFileSize keeps a mistyped path, to a disk image say, out of memory.
const maxFileSize = 4 << 20

// load parses the file at path, and names it in any error.
func load[T any](path string, parse func([]byte) (T, error)) (v T, err error) {
	data, err := smallfile.Read(path, maxFileSize)
	if err != nil {
		return v, err
	}
	if v, err = parse(data); err != nil {
		return v, fmt.Errorf("%s: %w", path, err)
	}
	return v, nil
}

// sshPublicType marks a block that holds a public key in SSH's wire format.
const sshPublicType = "SSH2 PUBLIC KEY"

// blocks takes the text armour, if any, off a file. A block without a type is
// known only by its content. The blocks do not alias data.
func blocks(data []byte) []*pem.Block {
	decoded, err := textfile.Decode(data)
	if err != nil {
		if !bytes.Contains(data, []byte("-----BEGIN")) {
			return []*pem.Block{{Bytes: bytes.Clone(data)}}
		}
		// Only remarks around the armour can be in a code page.
		if decoded, err = textfile.Decode(bytes.ToValidUTF8(data, nil)); err != nil {
			return nil
		}
	}
	// Pasting indents lines and leaves spaces at their ends.
	var text []byte
	for line := range bytes.Lines(decoded) {
		if line = bytes.TrimSpace(line); len(line) > 0 {
			text = append(append(text, line...), '\n')
		}
	}

	var found []*pem.Block
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		found = append(found, block)
	}
	if found != nil {
		return found
	}
	if key, _, _, _, err := ssh.ParseAuthorizedKey(text); err == nil {
		return []*pem.Block{{Type: sshPublicType, Bytes: key.Marshal()}}
	}
	if raw, err := base64.StdEncoding.DecodeString(string(text)); err == nil {
		return []*pem.Block{{Bytes: raw}}
	}
	return nil
}

// notA explains why data is not what is wanted, without quoting it.
func notA(want string, data []byte) error {
	decoded, err := textfile.Decode(data)
	text := strings.TrimSpace(string(decoded))
	_, keyringErr := ParseKeyring(data)
	var looks string
	switch {
	case err != nil:
		looks = "binary data of another kind, or is damaged"
	case text == "":
		return fail.Invalid("not %s: the file is empty", want)
	case keyringErr == nil:
		return fail.UseAsKeyring.For(fail.Invalid("not %s: it looks like a keyring", want))
	case strings.HasPrefix(text, "sha256:"):
		return fail.UseAsKeyID.For(fail.Invalid("not %s: it looks like a key's id", want))
	case strings.Contains(text, "AGE-SECRET-KEY-"), strings.HasPrefix(text, "age1"):
		looks = "a key for age"
	case strings.Contains(text, "BEGIN PGP"):
		looks = "an OpenPGP file"
	case strings.HasPrefix(text, "PuTTY-User-Key-File"):
		looks = "a PuTTY key; export it from PuTTYgen as an OpenSSH key"
	case strings.Contains(text, "BEGIN SSH2"):
		looks = "an RFC 4716 key; convert it with ssh-keygen -i"
	case strings.Contains(text, "CERTIFICATE REQUEST-----"):
		looks = "an X.509 certificate request"
	case strings.Contains(text, "-----BEGIN"):
		looks = "PEM that is cut short, damaged or of another kind"
	case strings.HasPrefix(text, "{"):
		looks = "JSON; convert the key to PEM"
	default:
		looks = "text without a key in it"
	}
	return fail.Invalid("not %s: it looks like %s", want, looks)
}
