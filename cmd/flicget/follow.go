package main

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"runtime"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/base/units"
)

// followFlags say whether and how to keep the output current.
type followFlags struct {
	on       bool
	interval time.Duration
	command  string
}

func (o *followFlags) addFlags(f *pflag.FlagSet) {
	o.interval = consumer.DefaultInterval
	f.BoolVar(&o.on, "follow", false, "keep the output current until interrupted; to stdout, print what a log gains")
	f.Var(cli.Value(&o.interval, "DURATION", units.ParseDuration), "interval", "how often --follow looks")
	f.Var(cli.Value(&o.command, "COMMAND", cli.Text), "exec", "run this after each update, with $FLIC_NAME, $FLIC_ROOT_HASH and $FLIC_OUTPUT")
}

// A delivery does with one version what the flags say, and closes it.
type delivery func(*consumer.Object) (report, error)

// followOutput keeps a file, a folder or a log current.
func (g *get) followOutput(cmd *cobra.Command, name string, options consumer.Options) error {
	if g.toStream() {
		return g.followLog(cmd, name, options)
	}
	return g.followWith(cmd.Context(), cmd, name, options, func(object *consumer.Object) (report, error) {
		// What the path means may have changed since the last version.
		if err := g.findPlace(); err != nil {
			return report{}, errors.Join(err, object.Close())
		}
		return g.deliver(cmd, object)
	})
}

// followWith delivers each version, reports it, and runs the command.
func (g *get) followWith(ctx context.Context, cmd *cobra.Command, name string, options consumer.Options, deliver delivery) error {
	return consumer.Follow(ctx, name, options, g.follow.interval, func(object *consumer.Object) error {
		began := time.Now()
		r, err := deliver(object)
		if err != nil {
			return err
		}
		r.took = time.Since(began)
		// Neither failure is a reason to fetch the version again.
		if err := g.print(cmd, &r); err != nil {
			g.progress.Warn(err)
		}
		err = g.runCommand(ctx, cmd, &r)
		if err != nil && ctx.Err() == nil {
			g.progress.Notice("warning: the command of --exec failed: " + err.Error())
		}
		return nil
	})
}

// runCommand waits for the command, so that no update changes the output under it.
func (g *get) runCommand(ctx context.Context, cmd *cobra.Command, r *report) error {
	if g.follow.command == "" {
		return nil
	}
	defer cli.NeedsCleanUp(ctx)()
	child := exec.CommandContext(ctx, "/bin/sh", "-c", g.follow.command)
	child.Cancel = func() error { return child.Process.Signal(syscall.SIGTERM) }
	child.WaitDelay = 2 * time.Second
	if runtime.GOOS == "windows" {
		child = exec.CommandContext(ctx, "cmd", "/C", g.follow.command)
	}
	child.Env = append(os.Environ(), "FLIC_NAME="+r.object.Name(), "FLIC_ROOT_HASH="+cli.HashText(r.object.RootHash()), "FLIC_OUTPUT="+r.Path)
	child.Stdout, child.Stderr = cmd.OutOrStdout(), cmd.ErrOrStderr()
	if g.json || g.toStdout() {
		child.Stdout = child.Stderr
	}
	return child.Run()
}
