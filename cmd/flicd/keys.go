package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/flic-icn/flic/cmd/flicd/internal/keyfile"
	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

func keygenCommand() *cobra.Command {
	kind := string(keys.RSA)
	cmd := &cobra.Command{
		Use:   "keygen PATH",
		Short: "Make a signing key, or a keyring to encrypt with",
		Long: `Write a new key to PATH, which only you can read, and the public half of a key
pair to PATH.pub. Neither is ever overwritten. The types are:

  rsa              3072 bits; signs on both wires, and can be a --recipient
  ecdsa-p384       signs on both wires
  ecdsa-p256       signs on NDN
  ed25519          signs on NDN, and can be a --recipient
  secp256k1        signs on CCNx
  hmac-sha256      a secret that both the publisher and its readers hold
  aes128, aes256   a keyring for --secret`,
		Example: `  flicd keygen publisher.pem
  flicd keygen --type aes256 ring.yaml`,
		Args: cli.Args,
		RunE: func(cmd *cobra.Command, args []string) error {
			report, err := keygen(kind, args[0])
			if err == nil {
				_, err = fmt.Fprintln(cmd.OutOrStdout(), report)
			}
			return err
		},
	}
	cmd.Flags().Var(cli.Choice(&kind, "rsa", "ecdsa-p256", "ecdsa-p384", "secp256k1", "ed25519", "hmac-sha256", "aes128", "aes256"), "type", "the kind of key")
	return cmd
}

func keygen(kind, path string) (report string, err error) {
	if bits := map[string]int{"aes128": 128, "aes256": 256}[kind]; bits != 0 {
		number, err := keyfile.NewKeyring(path, bits)
		return fmt.Sprintf("wrote %s: %s key number %d", path, kind, number), err
	}
	key, err := keyfile.NewKey(path, keys.Type(kind))
	switch {
	case err != nil:
		return "", err
	case key.Type() == keys.HMAC:
		return fmt.Sprintf("wrote %s: %s secret %s", path, kind, key.ID()), nil
	}
	return fmt.Sprintf("wrote %s and %[1]s.pub: %s key %s", path, kind, key.ID()), nil
}

func (a *app) pubkeyCommand() *cobra.Command {
	var id bool
	cmd := a.command(&cobra.Command{
		Use:   "pubkey [KEY-FILE]",
		Short: "Print the public key that readers trust",
		Long: `Print, as PEM, the public half of KEY-FILE, or else of the key that "publish"
signs new names with: the configured one, or your own, which is made on first
use. If the store holds a signing key, that comes before your own.`,
		Example: `  flicd pubkey > publisher.pub
  flicd pubkey --id publisher.pub`,
	}, func(c *call) error {
		key, err := c.publicKey()
		switch {
		case err != nil:
			return err
		case id:
			return c.result(nil, key.ID().String()+"\n")
		case key.Type() == keys.HMAC:
			return fail.Invalid("an HMAC secret has no public half; its readers pass the secret's file to --trust")
		}
		return c.result(nil, string(key.MarshalPEM()))
	})
	cmd.Flags().BoolVar(&id, "id", false, "print only the key's id")
	a.secrets.AddPassphraseFlag(cmd.Flags())
	return cmd
}

func (c *call) publicKey() (*keys.PublicKey, error) {
	path := c.Keys.Signing
	if len(c.args) > 0 {
		path = c.args[0]
	}
	if path == "" {
		return c.defaultKey()
	}
	if key, err := keys.LoadPublic(path); err == nil {
		return key, nil
	}
	private, err := c.secrets.LoadPrivate(c.ctx, path) // it may have a passphrase
	if err != nil {
		return nil, err
	}
	return private.Public(), nil
}

// defaultKey returns the key that signs new names in the store.
func (c *call) defaultKey() (key *keys.PublicKey, _ error) {
	exists, err := c.ifStoreExists(func(s *producer.Store) (err error) {
		key, err = s.PublicKey(c.ctx)
		return err
	})
	if exists || err != nil {
		return key, err
	}
	if c.Store != "" {
		c.progress.Notice(fmt.Sprintf("there is no store at %s, so this is your own key", c.Store))
	}
	return producer.UserPublicKey(c.progress.Notice)
}
