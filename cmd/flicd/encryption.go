package main

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"strconv"

	"github.com/spf13/pflag"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

// encryption holds the flags that say whom a publication is encrypted for.
type encryption struct {
	number     *uint64
	recipients []string
	groupKey   string
	// identityTyped is set by load.
	identityTyped bool
}

// addReaderFlags adds the flags that republish has too.
func (e *encryption) addReaderFlags(f *pflag.FlagSet, o *producer.Encryption) {
	f.Var(cli.List(&e.recipients, "KEY", cli.Text), "recipient", "encrypt for this RSA, SSH or age key, or a file of them (repeats)")
	f.Var(cli.Choice(&o.Mode, "data", "all", "manifests", "none"), "encrypt", "data (default with readers), all, manifests or none")
}

func (e *encryption) addFlags(f *pflag.FlagSet, o *producer.Encryption) {
	e.addReaderFlags(f, o)
	f.Var(cli.Value(&e.number, "N", parseKeyNumber), "secret-number", "use the keyring's key with this number")
	f.Var(cli.Value(&e.groupKey, "FILE", cli.Text), "group-key", "encrypt for a group that someone else manages")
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

// load fills in the keys that open earlier versions, and the key to encrypt for.
// Keys from the configuration name no readers.
func (e *encryption) load(a *app, c *call, o *producer.Options) (err error) {
	secretTyped, groupTyped := a.secrets.Keyrings != nil, c.groupName != ""
	e.identityTyped = a.secrets.Identities != nil
	wrapped := e.recipients != nil || e.groupKey != "" || groupTyped
	twoWrapped := e.recipients != nil && (groupTyped || e.groupKey != "") || e.groupKey != "" && groupTyped
	switch {
	case twoWrapped, wrapped && secretTyped && !o.Append: // an append may need it for the earlier parts
		return fail.Invalid("pass only one of --secret, --recipient, --group and --group-key")
	case e.number != nil && (wrapped || !secretTyped):
		return fail.Invalid("--secret-number chooses the key that --secret encrypts with; leave it out")
	case a.overrides["keys.groups"] != nil && !groupTyped:
		return fail.Invalid("--groups says where to find --group; add that, or leave it out")
	}
	o.Keyring, o.Identities, err = c.readKeys()
	if err != nil {
		return err
	}

	if o.Encryption.Wrap != "" && (groupTyped || e.groupKey != "") { // which the group's own would hide
		if o.Encryption.Mode == producer.EncryptData {
			return fail.Invalid("--wrap concerns manifests, which would not be encrypted; pass --encrypt all, or leave it out")
		}
		o.Encryption.Mode = cmp.Or(o.Encryption.Mode, producer.EncryptAll)
	}
	switch {
	case e.recipients != nil:
		lists, err := cli.LoadAll(e.recipients, keys.LoadRecipients)
		o.Encryption.Recipients = slices.Concat(lists...)
		return err
	case e.groupKey != "":
		key, err := producer.LoadGroupKey(e.groupKey)
		if err != nil {
			return err
		}
		o.Encryption.SetGroup(key)
	case groupTyped:
		g, err := c.group(c.groupName)
		if err != nil {
			return err
		}
		o.Encryption.SetGroup(g.Public())
	case secretTyped:
		o.Encryption.FromKeyring, o.Encryption.KeyNumber = true, e.number
	}
	return err
}

// checkIdentities refuses an --identity that has nothing to open, neither now nor
// when the same command is run again.
func (e *encryption) checkIdentities(c *call, o *producer.Options) error {
	isRecipient := func(key *keys.PrivateKey) bool {
		return slices.ContainsFunc(o.Encryption.Recipients, func(r *keys.PublicKey) bool { return r.ID() == key.Public().ID() })
	}
	if !e.identityTyped || o.Encryption.Group != "" || slices.ContainsFunc(o.Identities, isRecipient) {
		return nil
	}
	encrypted := false
	_, err := c.ifStoreExists(func(s *producer.Store) error {
		// The names below count too, since a folder's files are published there.
		newestIsEncrypted := make(map[string]bool)
		for p, err := range s.ListUnder(c.ctx, c.args[0]) {
			if err == nil {
				newestIsEncrypted[p.Name] = p.Encrypted
			} else if !errors.Is(err, flic.ErrVerify) {
				return err
			}
		}
		encrypted = slices.Contains(slices.Collect(maps.Values(newestIsEncrypted)), true)
		return nil
	})
	if err == nil && !encrypted {
		return fail.Invalid("--identity only opens an earlier version, and %s has no encrypted one; to encrypt for a key, pass its public half with --recipient", c.args[0])
	}
	return err
}
