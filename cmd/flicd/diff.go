package main

import (
	"bufio"
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/producer"
)

func (a *app) diffCommand() *cobra.Command {
	cmd := a.command(&cobra.Command{
		Use:   "diff NAME [OLD-VERSION] [NEW-VERSION]",
		Short: "List the paths that differ between two versions",
		Long: `Print a line for each entry that the new version of a folder adds (+), changes (~)
or removes (-). For a single file that differs, the line has its name.

By default the last two versions are compared, and with one version, that and the
newest. Given a second name, it compares the newest versions of the two names.`,
		Example: `  flicd diff /site
  flicd diff /site 1797866400000000 1797952800000000 --json

  # What a promotion would change
  flicd diff /site/live /site/staging`,
	}, diff)
	a.readFlags(cmd.Flags())
	a.jsonFlag(cmd.Flags())
	return cmd
}

func diff(c *call) error {
	o, err := parseDiffArgs(c.args[1:])
	if err != nil {
		return err
	}
	o.Keyring, o.Identities, err = c.readKeys()
	if err != nil {
		return err
	}
	out := bufio.NewWriter(c.stdout)
	err = c.withProducer(mustExist, func(s *producer.Store) error {
		for change, err := range s.Diff(c.ctx, c.args[0], o) {
			if err == nil {
				err = cli.Change{Kind: cli.ChangeKind(change.Kind), Path: change.Path}.Write(out, c.json)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
	return errors.Join(err, out.Flush())
}

// parseDiffArgs reads what follows the name: another name, or up to two versions.
func parseDiffArgs(args []string) (o producer.DiffOptions, err error) {
	if len(args) == 1 && strings.Contains(args[0], "/") {
		return producer.DiffOptions{NewName: args[0]}, nil
	}
	for i, version := range []*uint64{&o.Old, &o.New}[:len(args)] {
		*version, err = parsePositive(args[i])
		if err != nil {
			return o, fail.Invalid("%q is not a version; write its number, as 'flicd ls' shows it", args[i])
		}
	}
	return o, nil
}
