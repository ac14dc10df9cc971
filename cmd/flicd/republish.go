package main

import (
	"github.com/spf13/cobra"

	"github.com/flic-icn/flic/producer"
)

func (a *app) republishCommand() *cobra.Command {
	var o producer.Options
	cmd := a.command(&cobra.Command{
		Use:   "republish OLD-NAME NEW-NAME",
		Short: "Give a publication a new name, key or locators",
		Long: `Sign a new root above the packets of OLD-NAME, which stays as it is. The two
names may be the same. An encrypted publication keeps its readers, and needs
--secret, --identity or --group.`,
		Example: `  flicd republish /iso/debian-13.iso /iso/latest
  flicd republish /iso/latest /iso/latest --key new-key.pem`,
	}, func(c *call) error {
		if err := c.loadKeys(&o); err != nil {
			return err
		}
		return c.withProducer(mustExist, func(s *producer.Store) error {
			p, err := s.Republish(c.ctx, c.args[0], c.args[1], o)
			if err != nil {
				return err
			}
			return c.published(p, &o, "")
		})
	})
	a.rootFlags(cmd.Flags(), &o)
	cmd.Flags().BoolVar(&o.KeepSignature, "keep-signature", false, "point to the old root, whose signature then stays in the collection")
	a.readFlags(cmd.Flags())
	a.jsonFlag(cmd.Flags())
	return cmd
}
