package main

import (
	"fmt"
	"math"

	"github.com/spf13/cobra"

	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/internal/base/units"
	"github.com/flic-icn/flic/producer"
	"github.com/flic-icn/flic/store"
)

func (a *app) gcCommand() *cobra.Command {
	var keepLast uint64
	cmd := a.command(&cobra.Command{
		Use:   "gc",
		Short: "Free the space that no publication uses",
		Long: `Delete the packets of removed publications, and what killed commands left
behind. It is safe while others serve and publish.`,
		Example: `  flicd gc
  flicd gc --keep-last 3`,
	}, func(c *call) error {
		return c.withProducer(mustExist, func(s *producer.Store) error {
			r, err := s.GC(c.ctx, store.GCOptions{KeepLast: int(min(keepLast, math.MaxInt32))})
			if err != nil {
				return err
			}
			return c.result(map[string]any{"versions_removed": r.Versions, "packs": r.Packs, "bytes_freed": r.Bytes},
				fmt.Sprintf("removed %s, and freed %s from %s\n", cli.Count(r.Versions, "version"), units.FormatSize(r.Bytes), cli.Count(r.Packs, "pack")))
		})
	})
	cmd.Flags().Var(cli.Value(&keepLast, "N", parsePositive), "keep-last", "first remove all but the last N versions of each name")
	a.jsonFlag(cmd.Flags())
	return cmd
}
