package keys

import (
	"bytes"
	"fmt"
	"os"
	"slices"
	"strings"

	"golang.org/x/crypto/ssh"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/textfile"
)

// LoadRecipients is [ParseRecipients] for a file. In place of a path it also takes an
// age or SSH public key itself.
func LoadRecipients(pathOrKey string) ([]*PublicKey, error) {
	text := strings.TrimSpace(pathOrKey)
	if strings.Contains(text, agePrivatePrefix) || strings.Contains(text, "PRIVATE KEY-----") {
		return nil, fail.Invalid("a private key was given in place of a recipient; give its public half")
	}
	_, statErr := os.Stat(pathOrKey)
	isPath := statErr == nil || strings.ContainsAny(text, `./\`) && !strings.Contains(text, " ")
	if !isPath && isKeyLine(text) {
		return ParseRecipients([]byte(text))
	}
	return load(pathOrKey, ParseRecipients)
}

// ParseRecipients reads every key in data, to encrypt for. Each is a line with an age
// key, a line as in SSH's authorized_keys, or a block of PEM. Lines that are empty or
// begin with # are passed over. Any other is an error, so that no reader is left out
// unseen. Data may also be one key in any form that [ParsePublic] reads.
func ParseRecipients(data []byte) (found []*PublicKey, _ error) {
	text, _ := textfile.Decode(data) // what is not text has no entries
	if bytes.Contains(text, []byte(agePrivatePrefix)) {
		return nil, fail.Invalid("it holds a private age key; give its public half, which age-keygen -y prints")
	}
	entries := splitEntries(string(text))
	hasLines := slices.ContainsFunc(entries, func(e entry) bool { return isKeyLine(e.text) })
	if !hasLines && len(blocks(data)) <= 1 {
		key, err := ParsePublic(data)
		if err == nil {
			_, err = key.Recipient()
		}
		if err != nil {
			return nil, err
		}
		return []*PublicKey{key}, nil
	}
	for _, e := range entries {
		key, err := e.parse()
		if err == nil {
			_, err = key.Recipient()
		}
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", e.line, err)
		}
		found = append(found, key)
	}
	if found == nil {
		return nil, fail.Invalid("it holds several keys in binary; give each as PEM, or in a file of its own")
	}
	return found, nil
}

// isKeyLine reports whether text is meant to be an age or SSH key. It may be damaged.
func isKeyLine(text string) bool {
	return strings.HasPrefix(text, agePublicPrefix) || sshKeysIn(text) > 0 && !strings.Contains(text, "\n")
}

// sshKeysIn counts the words that begin as an SSH key does, with the length of its type.
func sshKeysIn(line string) (n int) {
	for word := range strings.FieldsSeq(line) {
		if strings.HasPrefix(word, "AAAA") {
			n++
		}
	}
	return n
}

// An entry of a file of recipients is one line, or a block of PEM that begins at that line.
type entry struct {
	line int
	text string
}

func splitEntries(text string) (entries []entry) {
	inBlock := false
	for i, line := range strings.Split(text, "\n") {
		// Where files were joined and the first lacks a final newline, an END and a BEGIN share a line.
		for part := range strings.SplitSeq(strings.ReplaceAll(line, "----------", "-----\n-----"), "\n") {
			part = strings.TrimSpace(part)
			begins := strings.HasPrefix(part, "-----BEGIN")
			switch {
			case part == "", part[0] == '#':
			case inBlock && !begins:
				entries[len(entries)-1].text += "\n" + part
				inBlock = !strings.HasPrefix(part, "-----END")
			default:
				entries = append(entries, entry{i + 1, part})
				inBlock = begins
			}
		}
	}
	return entries
}

func (e entry) parse() (*PublicKey, error) {
	switch {
	case strings.HasPrefix(e.text, "-----BEGIN"):
		return ParsePublic([]byte(e.text))
	case sshKeysIn(e.text) > 1:
		return nil, fail.Invalid("it holds more than one key; give each a line of its own")
	case strings.HasPrefix(e.text, agePublicPrefix):
		key, _, _ := strings.Cut(e.text, "#")
		return parseAgePublic(strings.TrimSpace(key))
	}
	key, _, options, _, err := ssh.ParseAuthorizedKey([]byte(e.text))
	switch {
	case err != nil:
		return nil, fail.Invalid("it is not an age or SSH public key, or is cut short; a remark must begin with #")
	case slices.Contains(options, "cert-authority"), slices.Contains(options, "@cert-authority"), slices.Contains(options, "@revoked"):
		return nil, fail.Invalid("it is marked as revoked, or as an authority's, so it is no reader's key; leave that line out")
	case key.Type() != ssh.KeyAlgoRSA && key.Type() != ssh.KeyAlgoED25519:
		return nil, fail.Invalid("nothing can be encrypted for an SSH key of type %s; leave that line out, and ask its holder for an Ed25519, RSA or age key", key.Type())
	}
	return fromSSH(key)
}
