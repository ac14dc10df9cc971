package main

import (
	"errors"
	"fmt"
	"os"
	"os/signal"
	"sync/atomic"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/flic-icn/flic/cmd/flicd/internal/daemon"
	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/producer"
)

func (a *app) shareCommand() *cobra.Command {
	var o producer.ShareOptions
	var readyFile string
	cmd := a.command(&cobra.Command{
		Use:   "share FILE|DIR",
		Short: "Serve a file or a folder to whoever holds a link",
		Long: `Print a link to FILE, and serve it until interrupted. On another machine,
"flicget LINK" needs nothing else. Only the link's holders can read the file.
A folder is shared as a snapshot.

That machine must be able to reach this one over UDP: a link does not cross a
NAT. Sharing uses no store and no key, and works on a copy in $TMPDIR.`,
		Example: `  flicd share holiday.mp4
  flicd share holiday.mp4 --listen quic://0.0.0.0:6367`,
	}, func(c *call) error { return share(c, o, readyFile) })
	f := cmd.Flags()
	f.Var(cli.Value(&o.Listen, "URI", cli.Text), "listen", "a quic:// address (default: a free port on every interface)")
	f.Var(cli.List(&o.Exclude, "PATTERN", cli.Text), "exclude", "leave out of DIR what matches, as in .gitignore (repeats)")
	f.BoolVar(&o.AllowSecrets, "allow-secrets", false, allowSecretsUsage)
	f.Var(cli.Value(&readyFile, "PATH", cli.Text), "ready-file", "once serving, write the link here")
	return cmd
}

func share(c *call, o producer.ShareOptions, readyFile string) (err error) {
	// A closed terminal or pipe must not leave the copy behind either.
	ctx, stop := signal.NotifyContext(c.ctx, syscall.SIGHUP, syscall.SIGPIPE)
	defer stop()
	defer cli.NeedsCleanUp(c.ctx)()

	var read atomic.Int64
	o.Progress, o.Notice, o.Private = read.Store, c.progress.Notice, c.privatePaths()
	info, err := os.Stat(c.args[0])
	if err == nil && info.Mode().IsRegular() {
		c.progress.Start(info.Size(), read.Load)
	} else if err == nil && info.IsDir() {
		c.progress.Start(-1, read.Load)
	}
	shared, err := producer.Share(ctx, c.args[0], o)
	c.progress.Stop()
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, shared.Close()) }()

	c.progress.Notice(fmt.Sprintf("sharing %s (%s) until interrupted", c.args[0], sizeText(shared.Publication)))
	c.progress.Notice("give this link to flicget, on a machine that reaches this one without crossing a NAT:")
	if _, err := fmt.Fprintln(c.stdout, shared.Link()); err != nil {
		return err
	}
	if err := daemon.AnnounceSecret(readyFile, shared.Link()); err != nil {
		return err
	}
	defer daemon.Withdraw(readyFile)
	return shared.Wait()
}
