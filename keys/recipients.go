package keys

import (
	"os"
	"slices"
	"strings"

	"github.com/flic-icn/flic/internal/base/fail"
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
// key, a line as in SSH's authorized_keys, or in any form that [ParsePublic] reads.
// Lines that are empty or begin with # are passed over, and so is text around PEM if
// there are no age or SSH lines. Any other is an error, so that no reader is left out unseen.
func ParseRecipients(data []byte) (found []*PublicKey, _ error) {
	f, err := readFile(data, "a key")
	if err != nil {
		return nil, err
	}
	for _, e := range f.entries {
		key, err := e.publicKey()
		switch {
		case err != nil:
			return nil, err
		case e.isBlock():
		case f.firstText != 0:
			return nil, f.refuseText()
		case e.isPrivate():
			return nil, e.at(fail.Invalid("it holds a private age key; give its public half, which age-keygen -y prints"))
		case key.typ == P256, key.typ == P384:
			return nil, e.at(fail.Invalid("nothing can be encrypted for an SSH key of type %s; leave that line out, and ask its holder for an Ed25519, RSA or age key", key.ssh().Type()))
		}
		if _, err := key.Recipient(); err != nil {
			return nil, e.at(err)
		}
		found = append(found, key)
	}
	return found, nil
}

// isKeyLine reports whether text is meant to be an age or SSH key. It may be damaged.
func isKeyLine(text string) bool {
	// An SSH key begins with the length of its type.
	hasSSHKey := slices.ContainsFunc(strings.Fields(text), func(word string) bool { return strings.HasPrefix(word, "AAAA") })
	return strings.HasPrefix(text, agePublicPrefix) || hasSSHKey && !strings.Contains(text, "\n")
}
