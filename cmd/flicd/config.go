package main

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/spf13/cobra"

	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/internal/base/fail"
)

func (a *app) configCommand() *cobra.Command {
	check := a.command(&cobra.Command{
		Use:   "check [FILE]",
		Short: "Check a configuration file, and the keys that it names",
		Long: `Report each mistake in FILE, or in --config, with its line. The store is not
opened and no port is bound, so this is safe beside a running daemon.`,
		Example: "  flicd config check /etc/flic/flicd.yaml",
	}, func(c *call) error {
		if a.configPath() == "" {
			return fail.Invalid("there is nothing to check; give a file, or pass --config")
		}
		_, serving := c.daemonSettings()
		_, _, signing := c.signer(c.Keys.Signing)
		_, _, reading := c.secrets.Load(c.ctx)
		_, trusting := cli.LoadTrust(c.Keys.Trust)
		if err := errors.Join(serving, signing, reading, trusting); err != nil {
			return fail.Invalid("%s: %s", a.configPath(), cli.Explain(err))
		}
		unused := c.Unused()
		for _, key := range slices.Sorted(maps.Keys(unused)) {
			c.progress.Notice(fmt.Sprintf("warning: %s: %s has no effect: %s", a.configPath(), key, unused[key]))
		}
		_, err := fmt.Fprintf(c.stdout, "%s: ok\n", a.configPath())
		return err
	})
	check.PreRunE = func(_ *cobra.Command, args []string) error {
		if len(args) == 0 {
			return nil
		}
		if a.configFile != "" && a.configFile != args[0] {
			return fail.Invalid("only one file is checked at a time; leave out %s or --config", args[0])
		}
		a.configFile = args[0]
		return nil
	}
	return cli.Parent(&cobra.Command{Use: "config", Short: "Check the configuration", Example: check.Example}, check)
}
