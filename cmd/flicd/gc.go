package main

import (
	"fmt"
	"math"

	"github.com/spf13/cobra"

	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/units"
	"github.com/flic-icn/flic/producer"
	"github.com/flic-icn/flic/store"
)

func (a *app) gcCommand() *cobra.Command {
	var keepLast uint64
	var dryRun bool
	cmd := a.command(&cobra.Command{
		Use:   "gc",
		Short: "Free the space that no publication uses",
		Long: `Delete the packets of removed publications, and what killed commands left
behind, and merge tiny packs. If a version that is to be kept is damaged, free
nothing and exit with 4. It is safe while others serve and publish.`,
		Example: `  flicd gc
  flicd gc --keep-last 3 --dry-run`,
	}, func(c *call) error {
		return c.withProducer(mustExist, func(s *producer.Store) error {
			r, err := s.GC(c.ctx, store.GCOptions{KeepLast: int(min(keepLast, math.MaxInt32)), DryRun: dryRun})
			if err != nil {
				return err
			}
			return c.collected(r, dryRun)
		})
	})
	cmd.Flags().Var(cli.Value(&keepLast, "N", parsePositive), "keep-last", "first remove all but the last N versions of each name")
	cmd.Flags().BoolVar(&dryRun, "dry-run", false, "change nothing, and say what would be removed")
	a.jsonFlag(cmd.Flags())
	return cmd
}

// collected prints what gc has removed, or would.
func (c *call) collected(r store.GCReport, dryRun bool) error {
	var text []byte
	removed := []map[string]any{}
	for _, v := range r.Removed {
		removed = append(removed, map[string]any{"name": v.Name, "version": v.Version})
		if dryRun {
			text = fmt.Appendf(text, "would remove %s\n", icn.Readable(v.String()))
		}
	}
	summary := "removed %s, and freed %s from %s\n"
	if dryRun {
		summary = "would remove %s, and free %s from %s\n"
	}
	text = fmt.Appendf(text, summary, cli.Count(len(removed), "version"), units.FormatSize(r.Bytes), cli.Count(r.Packs, "pack"))
	return c.result(map[string]any{"versions_removed": len(removed), "removed": removed, "packs": r.Packs, "bytes_freed": r.Bytes, "dry_run": dryRun}, string(text))
}
