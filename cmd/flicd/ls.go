package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"iter"
	"time"

	"github.com/spf13/cobra"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/producer"
)

func (a *app) lsCommand() *cobra.Command {
	cmd := a.command(&cobra.Command{
		Use:   "ls [PREFIX]",
		Short: "List the publications, with their versions",
		Long: `List every version of every name, or of the names under PREFIX, in order of name
and then oldest first.`,
		Example: `  flicd ls
  flicd ls /iso --json`,
	}, list)
	a.jsonFlag(cmd.Flags())
	return cmd
}

// list prints as it reads, since a store may hold any number of names.
func list(c *call) error {
	list := (*producer.Store).List
	if len(c.args) > 0 {
		if _, _, err := icn.ParseName(c.args[0]); err != nil {
			return err // even where there is no store
		}
		list = func(s *producer.Store, ctx context.Context) iter.Seq2[*producer.Publication, error] {
			return s.ListUnder(ctx, c.args[0])
		}
	}
	err := c.withProducer(mustExist, func(s *producer.Store) error {
		const row = "%-16v  %-20s  %12s  %s\n"
		out := bufio.NewWriter(c.stdout)
		var failure error
		rows := 0
		for p, err := range list(s, c.ctx) {
			if failure = cmp.Or(failure, err); err != nil {
				continue
			}
			switch rows++; {
			case c.json && rows == 1:
				cli.Printf(out, "[")
			case c.json:
				cli.Printf(out, ",")
			case rows == 1:
				cli.Printf(out, row, "VERSION", "CREATED", "SIZE", "NAME")
			}
			if c.json {
				failure = cmp.Or(failure, cli.WriteJSON(out, describe(p)))
			} else {
				cli.Printf(out, row, p.Version, p.Created.UTC().Format(time.RFC3339), sizeText(p), nameText(p))
			}
		}
		if c.json && rows == 0 {
			cli.Printf(out, "[")
		}
		if c.json {
			cli.Printf(out, "]\n")
		}
		return errors.Join(failure, out.Flush())
	})
	if errors.Is(err, flic.ErrNotFound) {
		c.progress.Notice(cli.Explain(err))
		return c.result([]publication{}, "")
	}
	return err
}
