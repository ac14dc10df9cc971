package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/units"
	"github.com/flic-icn/flic/producer"
	"github.com/flic-icn/flic/store"
)

func (a *app) verifyCommand() *cobra.Command {
	var rebuild bool
	cmd := a.command(&cobra.Command{
		Use:   "verify",
		Short: "Read the whole store, and report any damage",
		Long: `Check every byte of the store, and name the publications that damage affects.
The exit code is then 4. Publishing or mirroring those again repairs them. It
is safe while others serve and publish, and needs no decryption key.`,
		Example: `  flicd verify
  flicd verify --rebuild-index`,
	}, func(c *call) error {
		return c.withProducer(mustExist, func(s *producer.Store) error {
			report, err := s.Verify(c.ctx, store.VerifyOptions{Repair: rebuild})
			if err != nil {
				return err
			}
			return c.verified(report, rebuild)
		})
	})
	cmd.Flags().BoolVar(&rebuild, "rebuild-index", false, "rebuild the index, and mend what else can be without loss")
	a.jsonFlag(cmd.Flags())
	return cmd
}

func (c *call) verified(r store.VerifyReport, mended bool) error {
	var text []byte
	problems, lost := []map[string]any{}, false
	for _, p := range r.Problems {
		problems = append(problems, map[string]any{"file": p.File, "cause": p.Cause, "affects": append([]string{}, p.Affects...)})
		text = fmt.Appendf(text, "%s: %s\n", cli.Printable(p.File), cli.Printable(p.Cause))
		for _, name := range p.Affects {
			text, lost = fmt.Appendf(text, "  affects %s\n", name), true
		}
	}
	text = fmt.Appendf(text, "checked %s and %s (%s): %s\n",
		cli.Count(r.Entries, "publication"), cli.Count(r.Packs, "pack"), units.FormatSize(r.Bytes), cli.Count(len(r.Problems), "problem"))
	err := c.result(map[string]any{"publications": r.Entries, "packs": r.Packs, "bytes": r.Bytes, "problems": problems}, string(text))
	switch {
	case lost:
		return fail.Verify("the store is damaged; publish or mirror the affected names again")
	case len(problems) > 0 && mended:
		return fail.Verify("the store was damaged, though no publication is lost; run 'flicd verify' again to see whether all is mended")
	case len(problems) > 0:
		return fail.Verify("the store is damaged, though no publication is lost; 'flicd verify --rebuild-index' mends what it can")
	}
	return err
}
