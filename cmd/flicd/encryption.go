package main

import (
	"errors"
	"strconv"

	"github.com/spf13/pflag"

	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

// encryption holds the flags that say whom a publication is encrypted for.
type encryption struct {
	// secret is whether --secret was given. The configuration's keyring only reads.
	secret    bool
	number    *uint64
	recipient string
	groupKey  string
}

func (e *encryption) addFlags(f *pflag.FlagSet, o *producer.Encryption) {
	f.Var(cli.Value(&e.number, "N", parseKeyNumber), "secret-number", "use the keyring's key with this number")
	f.Var(cli.Value(&e.recipient, "PUBLIC-KEY", cli.Text), "recipient", "encrypt manifests for this RSA key")
	f.Var(cli.Value(&e.groupKey, "FILE", cli.Text), "group-key", "encrypt manifests for a group that someone else manages")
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
	switch wrapped := e.recipient != "" || e.groupKey != "" || group; {
	case e.recipient != "" && (group || e.groupKey != ""), e.groupKey != "" && group, wrapped && e.secret && !o.Append:
		return fail.Invalid("pass only one of --secret, --recipient, --group and --group-key")
	case e.number != nil && (wrapped || !e.secret):
		return fail.Invalid("--secret-number chooses the key that --secret encrypts with; leave it out")
	case !wrapped && !e.secret && o.Encryption != producer.Encryption{}:
		return fail.Invalid("nothing would be encrypted; say for whom with --secret, --recipient or --group")
	}
	return nil
}

// load reads the key that o encrypts for, if any.
func (e *encryption) load(c *call, o *producer.Encryption) (err error) {
	switch {
	case e.recipient != "":
		o.Recipient, err = keys.LoadPublic(e.recipient)
	case e.groupKey != "":
		key, err := producer.LoadGroupKey(e.groupKey)
		if err != nil {
			return err
		}
		o.SetGroup(key)
	case c.groupName != "":
		g, err := c.group(c.groupName)
		if err != nil {
			return err
		}
		o.SetGroup(g.Public())
	case e.secret:
		o.FromKeyring, o.KeyNumber = true, e.number
	}
	return err
}
