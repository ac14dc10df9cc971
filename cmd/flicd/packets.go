package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/producer"
)

func (a *app) importCommand() *cobra.Command {
	cmd := a.command(&cobra.Command{
		Use:   "import DIR",
		Short: "Put a folder of packets into the store",
		Long: `Store the packets in DIR, one a file, and publish each root among them under
the name that it bears. A folder with missing, damaged or expired packets is
refused, and so is a root that would take the place of a newer one.

What is encrypted needs no key. To follow another version, one whose manifests
are encrypted needs the hidden list of its packets that "flicd export" writes.`,
		Example: "  flicd import ./packets",
	}, func(c *call) error {
		return c.withProducer(orCreateOnWrite, func(s *producer.Store) error {
			imported, err := s.Import(c.ctx, c.args[0], c.progress.Notice)
			if err != nil {
				return err
			}
			var text []byte
			all := []publication{}
			for _, p := range imported {
				all = append(all, describe(p))
				text = fmt.Appendf(text, "imported %s: %s, root %s\n", icn.Readable(p.Name), sizeText(p), p.RootHash)
			}
			return c.result(all, string(text))
		})
	})
	a.jsonFlag(cmd.Flags())
	return cmd
}

func (a *app) exportCommand() *cobra.Command {
	cmd := a.command(&cobra.Command{
		Use:   "export NAME DIR",
		Short: "Write a publication's packets to a folder",
		Long: `Write each packet of NAME to a file in DIR, named by its hash in hex. If its
manifests are encrypted it also gets a hidden list of them, so copy DIR whole.`,
		Example: "  flicd export ccnx:/iso/debian.iso ./packets",
	}, func(c *call) error {
		keyring, identities, err := c.readKeys()
		if err != nil {
			return err
		}
		return c.withProducer(mustExist, func(s *producer.Store) error {
			packets, err := s.Export(c.ctx, c.args[0], c.args[1], keyring, identities)
			if err != nil {
				return err
			}
			return c.result(map[string]int64{"packets": packets}, fmt.Sprintf("exported %s to %s\n", cli.Count(packets, "packet"), c.args[1]))
		})
	})
	a.readFlags(cmd.Flags())
	a.jsonFlag(cmd.Flags())
	return cmd
}
