package main

import (
	"errors"
	"slices"
	"strconv"

	"github.com/spf13/pflag"

	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/seal"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

// encryption holds the flags that say whom a publication is encrypted for.
type encryption struct {
	// secret is whether --secret was given. The configuration's keyring only reads.
	secret    bool
	number    *uint64
	recipient string
}

func (e *encryption) addFlags(f *pflag.FlagSet, o *producer.Encryption) {
	f.Var(cli.Value(&e.number, "N", parseKeyNumber), "secret-number", "use the keyring's key with this number")
	f.Var(cli.Value(&e.recipient, "PUBLIC-KEY", cli.Text), "recipient", "encrypt manifests for this RSA key")
	f.Var(cli.Choice(&o.Wrap, "oaep", "kem", "kem-dem"), "wrap", "oaep (default), kem or kem-dem")
	f.Var(cli.Choice(&o.Cipher, "aes128-gcm", "aes256-gcm", "aes128-ccm", "aes256-ccm"), "cipher", "aes128-gcm, aes256-gcm, aes128-ccm or aes256-ccm")
	f.Var(cli.Choice(&o.Hash, "sha256", "sha384", "sha512"), "kdf-hash", "sha256 (default), sha384 or sha512")
	f.BoolVar(&o.NameLabel, "kdf-name-label", false, "derive each manifest's key from its name")
	f.Var(cli.Value(&o.KeyLink, "NAME", cli.Text), "key-link", "tell readers where the recipient's key can be had")
}

func parseKeyNumber(s string) (*uint64, error) {
	n, err := strconv.ParseUint(s, 10, 64)
	if err != nil {
		return nil, errors.New("write a key's number, as the keyring has it")
	}
	return &n, nil
}

// check refuses flags that contradict each other, or that ask for encryption
// and would not get it.
func (e *encryption) check(o *producer.Options, group bool) error {
	switch wrapped := e.recipient != "" || group; {
	case e.recipient != "" && group, wrapped && e.secret && !o.Append:
		return fail.Invalid("pass only one of --secret, --recipient and --group")
	case e.number != nil && (wrapped || !e.secret):
		return fail.Invalid("--secret-number chooses the key that --secret encrypts with; leave it out")
	case !wrapped && !e.secret && o.Encryption != producer.Encryption{}:
		return fail.Invalid("nothing would be encrypted; say for whom with --secret, --recipient or --group")
	}
	return nil
}

// choose sets the key that o encrypts with, if any.
func (e *encryption) choose(c *call, s *producer.Store, name string, o *producer.Options) (err error) {
	switch {
	case e.recipient != "":
		o.Encryption.Recipient, err = keys.LoadPublic(e.recipient)
	case c.groupName != "":
		g, err := c.group()
		if err != nil {
			return err
		}
		return g.EncryptFor(name, o)
	case e.secret:
		o.Encryption.Secret, err = e.chooseSecret(c, s, name, o)
	}
	return err
}

func (e *encryption) chooseSecret(c *call, s *producer.Store, uri string, o *producer.Options) (*keys.Secret, error) {
	w, name, err := icn.ParseName(uri)
	if err != nil {
		return nil, err
	}
	ring := o.Keyring
	if e.number != nil {
		if ring = slices.DeleteFunc(slices.Clone(ring), func(s keys.Secret) bool { return s.Number != *e.number }); len(ring) == 0 {
			return nil, fail.Invalid("the keyring has no key number %d; check --secret-number", *e.number)
		}
	}
	var publisher *keys.PublicKey
	if o.Key != nil {
		publisher = o.Key.Public()
	} else if publisher, err = s.PublicKey(c.ctx); err != nil {
		return nil, err
	}
	return seal.ChooseSecret(w, ring, publisher.ID(), name, o.Encryption.Cipher)
}
