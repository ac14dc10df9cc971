package main

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/producer"
)

func (a *app) rmCommand() *cobra.Command {
	var o producer.WithdrawOptions
	cmd := a.command(&cobra.Command{
		Use:   "rm NAME...",
		Short: "Remove a name, or one version of it",
		Long: `Remove every version of NAME, or only the one that --version or a versioned NDN
name gives. If one of the names is missing, nothing is removed.

Within a second, no daemon of this store hands out a packet that only those
versions used. The packets keep their space until "flicd gc". Readers and mirrors
keep what they have; to take them off a bad version, use "flicd rollback".`,
		Example: `  flicd rm /iso/debian.iso
  flicd rm ccnx:/feed --version 1797866400000000

  # Withdraw it from a web folder too
  flicd rm /site --version 1797866400000000 --from s3://bucket/releases`,
	}, func(c *call) (err error) {
		if o.From != nil {
			o.Keyring, o.Identities, err = c.readKeys()
		} else if a.secrets.Keyrings != nil || a.secrets.Identities != nil || c.groupName != "" {
			err = fail.Invalid("only --from needs a reader's key; add that, or leave the key out")
		}
		if err != nil {
			return err
		}
		return c.withProducer(mustExist, func(s *producer.Store) error {
			all, err := s.Withdraw(c.ctx, c.args, o)
			for _, w := range all {
				for _, remark := range remarksOn(&w, o.Ahead) {
					c.progress.Notice(remark)
				}
			}
			return err
		})
	})
	f := cmd.Flags()
	f.Var(cli.Value(&o.Version, "N", parsePositive), "version", "remove only this version, as ls shows it")
	f.BoolVar(&o.Ahead, "ahead", false, "remove the versions that are dated ahead of the clock, and forget their dates")
	f.Var(cli.List(&o.From, "DEST", cli.Text), "from", "remove them from this web folder too (repeats)")
	a.readFlags(f)
	return cmd
}

// remarksOn says what a removal means for readers, and what it has not reached.
func remarksOn(w *producer.Withdrawal, wasAhead bool) (remarks []string) {
	add := func(format string, args ...any) { remarks = append(remarks, fmt.Sprintf(format, args...)) }
	name := icn.Readable(w.Name)
	switch {
	case wasAhead:
		add("the next version of %s is dated by the clock; a reader that holds one from ahead refuses it as older until it is run with --older allow, "+
			"and a mirror until it is run with --follow-withdrawal", name)
	case w.WasNewest && w.Newest != 0:
		add("new readers of %s get version %d; followers and mirrors that hold the removed version keep it, and refuse that one as older, "+
			"until you publish again or run %s", name, w.Newest, cli.Quote("flicd", "rollback", w.Name))
	case w.WasNewest:
		add("%s has no version left; followers and mirrors keep what they hold until you publish again", name)
	}
	for _, carrier := range w.Carriers {
		add("warning: version %d of %s still carries removed bytes in its patches; remove it too, and if it is the newest, first run %s",
			carrier.Version, icn.Readable(carrier.Name), cli.Quote("flicd", "republish", carrier.Name, carrier.Name))
	}
	for _, folder := range w.WebFolders {
		add("warning: %s was pushed to %s, which keeps what was removed; run this again with %s", name, folder, cli.Quote("--from", folder))
	}
	return remarks
}

// parsePositive refuses 0, which to the store would mean "all" or "none".
func parsePositive(s string) (uint64, error) {
	n, err := strconv.ParseUint(s, 10, 64)
	if err != nil || n == 0 {
		return 0, errors.New("write a whole number above 0")
	}
	return n, nil
}
