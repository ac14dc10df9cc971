package main

import (
	"cmp"

	"github.com/spf13/cobra"

	"github.com/flic-icn/flic/producer"
)

func (a *app) republishCommand() *cobra.Command {
	var o producer.Options
	var e encryption
	cmd := a.command(&cobra.Command{
		Use:   "republish OLD-NAME NEW-NAME",
		Short: "Give a publication a new name, key or locators",
		Long: `Sign a new root above the packets of OLD-NAME, which stays as it is. The two
names may be the same. NEW-NAME keeps its signer, unless --key gives another.

An encrypted publication keeps its readers. If its manifests are encrypted, it
needs --secret, --identity or --group. If NEW-NAME is encrypted for others,
confirm the change: name the readers of OLD-NAME with --secret, --recipient or
--group, or pass --encrypt none.`,
		Example: `  flicd republish /iso/debian-13.iso /iso/latest
  flicd republish /iso/latest /iso/latest --key new-key.pem`,
	}, func(c *call) error {
		if err := a.loadSigner(c, c.args[1], &o); err != nil {
			return err
		}
		if err := e.load(a, c, &o); err != nil {
			return err
		}
		if e.identityTyped { // which has no effect on what is not encrypted
			o.Encryption.Mode = cmp.Or(o.Encryption.Mode, producer.EncryptManifests)
		}
		return c.withProducer(mustExist, func(s *producer.Store) error {
			p, err := s.Republish(c.ctx, c.args[0], c.args[1], o)
			if err != nil {
				return err
			}
			return c.published(p, &o, e.recipients)
		})
	})
	a.rootFlags(cmd.Flags(), &o)
	cmd.Flags().BoolVar(&o.KeepSignature, "keep-signature", false, "point to the old root, whose signature then stays in the collection")
	cmd.Flags().BoolVar(&o.AllowEmpty, "allow-empty", false, "let an empty file or folder follow a version that was not empty")
	a.readFlags(cmd.Flags())
	e.addReaderFlags(cmd.Flags(), &o.Encryption)
	cmd.Flags().Lookup("recipient").Usage = "confirm that the readers become these keys (repeats)"
	a.jsonFlag(cmd.Flags())
	return cmd
}
