package main

import (
	"errors"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/producer"
)

func (a *app) rmCommand() *cobra.Command {
	var version uint64
	cmd := a.command(&cobra.Command{
		Use:   "rm NAME...",
		Short: "Remove a name, or one version of it",
		Long: `Remove every version of NAME, or only the one that --version or a versioned NDN
name gives. Within a second, no daemon of this store hands out a packet that only
those versions used. The packets keep their space until "flicd gc".`,
		Example: `  flicd rm /iso/debian.iso
  flicd rm ccnx:/feed --version 1797866400000`,
	}, func(c *call) error {
		return c.withProducer(mustExist, func(s *producer.Store) error {
			if version == 0 {
				return s.Remove(c.ctx, c.args...)
			}
			var errs []error
			for _, name := range c.args {
				errs = append(errs, s.RemoveVersion(c.ctx, name, version))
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
