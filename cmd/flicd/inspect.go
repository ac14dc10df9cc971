package main

import (
	"github.com/spf13/cobra"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/producer"
)

func (a *app) inspectCommand() *cobra.Command {
	var dot bool
	cmd := a.command(&cobra.Command{
		Use:   "inspect NAME",
		Short: "Show a publication's tree",
		Long:  `Show the manifests of NAME, with their sizes, name constructors, signer and overhead.`,
		Example: `  flicd inspect /iso/debian.iso
  flicd inspect /iso/debian.iso --dot | dot -Tsvg > tree.svg`,
	}, func(c *call) error {
		var o producer.InspectOptions
		switch {
		case dot && c.json:
			return fail.Invalid("pass only one of --json and --dot")
		case dot:
			o.Format = "dot"
		case c.json:
			o.Format = "json"
		}
		var err error
		o.Keyring, o.Identities, err = c.readKeys()
		if err != nil {
			return err
		}
		return c.withProducer(mustExist, func(s *producer.Store) error { return s.Inspect(c.ctx, c.args[0], c.stdout, o) })
	})
	a.jsonFlag(cmd.Flags())
	cmd.Flags().BoolVar(&dot, "dot", false, "print the tree for Graphviz")
	a.readFlags(cmd.Flags())
	return cmd
}
