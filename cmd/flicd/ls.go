package main

import (
	"bufio"
	"cmp"
	"errors"
	"iter"
	"strconv"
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
and then oldest first. A version's --message follows its name, in quotes.`,
		Example: `  flicd ls
  flicd ls /iso --json`,
	}, ls)
	a.jsonFlag(cmd.Flags())
	return cmd
}

func ls(c *call) error {
	if len(c.args) > 0 {
		if _, _, err := icn.ParseName(c.args[0]); err != nil {
			return err // even where there is no store
		}
	}
	err := c.withProducer(mustExist, func(s *producer.Store) error {
		if len(c.args) > 0 {
			return c.printList(s.ListUnder(c.ctx, c.args[0]))
		}
		return c.printList(s.List(c.ctx))
	})
	if errors.Is(err, flic.ErrNotFound) {
		c.progress.Notice(cli.Explain(err))
		return c.result([]publication{}, "")
	}
	return err
}

// printList prints as it reads, since a store may hold any number of names. It goes
// on after an error, and returns the first.
func (c *call) printList(list iter.Seq2[*producer.Publication, error]) error {
	const row = "%-16v  %-20s  %12s  %s\n"
	out := bufio.NewWriter(c.stdout)
	if c.json {
		cli.Printf(out, "[")
	}
	var failure error
	var ahead *producer.Publication
	first := true
	for p, err := range list {
		if err != nil {
			failure = cmp.Or(failure, err)
			continue
		}
		if c.json {
			if !first {
				cli.Printf(out, ",")
			}
			failure = cmp.Or(failure, cli.WriteJSON(out, describe(p)))
		} else {
			if first {
				cli.Printf(out, row, "VERSION", "CREATED", "SIZE", "NAME")
			}
			cli.Printf(out, row, p.Version, p.Created.UTC().Format(time.RFC3339), sizeText(p), nameText(p)+messageText(p))
		}
		first = false
		if p.Ahead() > 0 {
			ahead = p
		}
	}
	if c.json {
		cli.Printf(out, "]\n")
	}
	failure = errors.Join(failure, out.Flush())
	if ahead != nil {
		c.remarkOnDate(ahead)
	}
	return failure
}

// messageText quotes a version's message, so that it can neither forge a line nor steer a terminal.
func messageText(p *producer.Publication) string {
	if p.Message == "" {
		return ""
	}
	return "  " + strconv.QuoteToGraphic(p.Message)
}
