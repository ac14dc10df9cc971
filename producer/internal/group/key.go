package group

import (
	"encoding/json"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/smallfile"
	"github.com/flic-icn/flic/internal/base/textfile"
	"github.com/flic-icn/flic/internal/collection/seal"
	"github.com/flic-icn/flic/keys"
)

// maxKeyFile is more than any group's key takes.
const maxKeyFile = 1 << 20

// A PublicKey is the public part of a [Group]. Whoever holds it can publish for
// the group, and can read nothing.
type PublicKey struct {
	Name    string
	Wrap    seal.Wrap
	Manager flic.Hash
	Key     *keys.PublicKey
}

// A keyFile is a PublicKey as it is handed over.
type keyFile struct {
	Name    string    `json:"name"`
	Wrap    seal.Wrap `json:"wrap"`
	Manager flic.Hash `json:"manager"`
	Key     string    `json:"public_key"` // in PEM
}

// Marshal returns the JSON that [LoadPublicKey] reads.
func (k *PublicKey) Marshal() []byte {
	data, _ := json.MarshalIndent(keyFile{k.Name, k.Wrap, k.Manager, string(k.Key.MarshalPEM())}, "", "\t") // strings cannot fail
	return append(data, '\n')
}

// LoadPublicKey reads a file that holds what [PublicKey.Marshal] returned.
func LoadPublicKey(path string) (*PublicKey, error) {
	data, err := smallfile.Read(path, maxKeyFile)
	if err != nil {
		return nil, err
	}
	// The decoders' own errors are left out, since the file may be some secret by mistake.
	refusal := fail.Invalid("%s: not a group's key, which is JSON with a name, a manager and a public_key; ask the group's manager to export it", path)
	var f keyFile
	text, err := textfile.Decode(data)
	if err != nil || json.Unmarshal(text, &f) != nil || f.Name == "" || f.Manager.IsZero() {
		return nil, refusal
	}
	key, err := keys.ParsePublic([]byte(f.Key))
	if err != nil || key.Type() != keys.RSA {
		return nil, refusal
	}
	name, err := canonicalURI(f.Name)
	if err != nil {
		return nil, refusal
	}
	return &PublicKey{Name: name, Wrap: f.Wrap, Manager: f.Manager, Key: key}, nil
}
