package main

import (
	"errors"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/flic-icn/flic/cmd/internal/cli"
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

func (a *app) rmCommand() *cobra.Command {
	var version uint64
	cmd := a.command(&cobra.Command{
		Use:   "rm NAME...",
		Short: "Remove a name, or one version of it",
		Long: `Remove every version of NAME, or only the one that --version or a versioned NDN
name gives. The packets keep their space until "flicd gc".`,
		Example: `  flicd rm /iso/debian.iso
  flicd rm ccnx:/feed --version 1797866400000`,
	}, func(c *call) error {
		return c.withProducer(mustExist, func(s *producer.Store) error {
			var errs []error
			for _, name := range c.args {
				if version != 0 {
					errs = append(errs, s.RemoveVersion(c.ctx, name, version))
				} else {
					errs = append(errs, s.Remove(c.ctx, name))
				}
			}
			return errors.Join(errs...)
		})
	})
	cmd.Flags().Var(cli.Value(&version, "N", parsePositive), "version", "remove only this version, as ls shows it")
	return cmd
}

// parsePositive refuses 0, which to the store would mean "all" or "none".
func parsePositive(s string) (uint64, error) {
	n, err := strconv.ParseUint(s, 10, 64)
	if err != nil || n == 0 {
		return 0, errors.New("write a whole number above 0")
	}
	return n, nil
}
