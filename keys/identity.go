package keys

import (
	"errors"
	"path/filepath"
	"regexp"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/textfile"
	"github.com/flic-icn/flic/internal/base/userdir"
)

// Bind returns a copy of k that decrypts only within scope, as
// FLIC-07 advises. It signs as k does, and MarshalPEM leaves the scope out.
func (k *PrivateKey) Bind(scope Scope) *PrivateKey {
	bound := *k
	bound.scope = scope
	return &bound
}

// Scope returns what k is bound to.
func (k *PrivateKey) Scope() Scope { return k.scope }

// LoadIdentities reads every key of a file of private keys, which are age keys or in
// a form that [ParsePrivate] reads. Or it reads a YAML list that binds keys to scopes.
// Each entry of the list has a key_file, whose path starts from the list's folder or
// from ~/, and may have a publisher and a prefix.
// Passphrase, which may be nil, is called with the path of each encrypted key.
func LoadIdentities(path string, passphrase func(path string) ([]byte, error)) ([]*PrivateKey, error) {
	passphraseOf := func(path string) func() ([]byte, error) {
		if passphrase == nil {
			return nil
		}
		return func() ([]byte, error) { return passphrase(path) }
	}
	return load(path, func(data []byte) (identities []*PrivateKey, _ error) {
		bindings, err := parseBindings(data)
		if err != nil {
			return nil, err
		}
		if len(bindings) == 0 {
			return parseIdentities(data, passphraseOf(path))
		}
		for _, b := range bindings {
			keyFile, err := userdir.Resolve(filepath.Dir(path), b.path)
			if err != nil {
				return nil, fail.Invalid("cannot find %s, since %v; give its whole path", b.path, err)
			}
			b.path = keyFile
			found, err := load(b.path, func(data []byte) ([]*PrivateKey, error) { return parseIdentities(data, passphraseOf(b.path)) })
			if err != nil {
				return nil, err
			}
			for _, key := range found {
				identities = append(identities, key.Bind(b.Scope))
			}
		}
		return identities, nil
	})
}

func parseIdentities(data []byte, passphrase func() ([]byte, error)) ([]*PrivateKey, error) {
	f, err := readFile(data, "a private key")
	if err != nil {
		return nil, err
	}
	return f.privateKeys(passphrase)
}

// keyFileField matches that field of a list, unless it is in a remark.
var keyFileField = regexp.MustCompile(`(?m)^(?:[^#\n]|[^#\s]#)*\bkey_file["']?\s*:`)

// A binding is an entry of a list of identities.
type binding struct {
	path string
	Scope
}

// parseBindings returns none if data is not meant to be a list of identities.
func parseBindings(data []byte) ([]binding, error) {
	text, _ := textfile.Decode(data) // what is no text may be a key in binary
	if !keyFileField.Match(text) {
		return nil, nil
	}
	return parseList(text, "a file of identities", (*binding).set, "key_file")
}

func (b *binding) set(field, value string) error {
	switch field {
	case "key_file":
		b.path = value
		if value == "" {
			return errors.New("key_file must be the path of a private key")
		}
		return nil
	case "publisher", "prefix":
		return b.Scope.set(field, value)
	}
	return errors.New("unknown field; the fields are key_file, publisher and prefix")
}
