package main

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/units"
	"github.com/flic-icn/flic/producer"
	"github.com/flic-icn/flic/store"
)

func (a *app) lsCommand() *cobra.Command {
	cmd := a.command(&cobra.Command{
		Use:   "ls [PREFIX]",
		Short: "List the publications, with their versions",
		Long:  `List every version of every name, or of the names under PREFIX, oldest first.`,
		Example: `  flicd ls
  flicd ls /iso --json`,
	}, list)
	a.jsonFlag(cmd.Flags())
	return cmd
}

// list prints as it reads, since a store may hold any number of names.
func list(c *call) error {
	var prefix string
	if len(c.args) > 0 {
		w, name, err := icn.ParseName(c.args[0])
		if err != nil {
			return err
		}
		prefix = strings.TrimSuffix(w.FormatName(name), "/") + "/"
	}
	if _, err := c.location(mustExist); errors.Is(err, flic.ErrNotFound) {
		c.progress.Notice(cli.Explain(err))
		return c.result([]publication{}, "")
	}
	return c.withProducer(mustExist, func(s *producer.Store) error {
		const row = "%-16v  %-20s  %12s  %s\n"
		out := bufio.NewWriter(c.stdout)
		var failure error
		rows := 0
		for p, err := range s.List(c.ctx) {
			if failure = cmp.Or(failure, err); err != nil || !strings.HasPrefix(p.Name+"/", prefix) {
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
				cli.Printf(out, row, p.Version, p.Created.UTC().Format(time.RFC3339), sizeText(p), p.Name)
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
}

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
		return c.withStore(mustExist, func(s *store.Store) error {
			r, err := s.GC(c.ctx, int(min(keepLast, math.MaxInt32)))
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
		return c.withStore(mustExist, func(s *store.Store) error {
			report, err := s.Verify(c.ctx, rebuild)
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
