package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/units"
	"github.com/flic-icn/flic/internal/output"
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

// A delivery does with one version what the flags say, and sees to its closing.
type delivery func(*consumer.Object) (report, error)

// followOutput keeps a file, a folder or a log current.
func (g *get) followOutput(cmd *cobra.Command, name string, options consumer.Options) error {
	if g.place != nil && g.place.Kind != output.Stream {
		given := g.output
		return g.followWith(cmd.Context(), cmd, name, options, func(object *consumer.Object) (report, error) {
			// What the path means may have changed since the last version.
			g.output = given
			if err := g.findPlace(); err != nil {
				return report{}, errors.Join(err, object.Close())
			}
			return g.deliver(cmd, object, name)
		})
	}
	if g.snapshot != (snapshotFlags{}) {
		return fail.Invalid("--follow prints only a single file that grows; for a snapshot, name a place with -o")
	}
	out := &skipper{w: cmd.OutOrStdout(), left: -1}
	if g.place != nil {
		f, err := g.place.Open()
		if err != nil {
			return fail.NameOutput.For(fmt.Errorf("cannot write the output: %w", err))
		}
		defer f.Close() //nolint:errcheck // a pipe or a device reports a failure at the write
		out.w = f
	}
	log := consumer.NewLog(out)
	return g.followWith(cmd.Context(), cmd, name, options, func(object *consumer.Object) (r report, err error) {
		if err = out.begin(g.part, object); err == nil {
			r.Bytes, err = log.Update(object)
		}
		r.Path, r.object, r.stats = g.output, object, object.Stats()
		return r, errors.Join(err, object.Close())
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
		if err := g.runCommand(ctx, cmd, &r); err != nil && ctx.Err() == nil {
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
	child.Cancel, child.WaitDelay = func() error { return child.Process.Signal(syscall.SIGTERM) }, 2*time.Second
	if runtime.GOOS == "windows" {
		child = exec.CommandContext(ctx, "cmd", "/C", g.follow.command)
	}
	child.Env = append(os.Environ(), "FLIC_NAME="+r.object.Name(), "FLIC_ROOT_HASH="+cli.HashText(r.object.RootHash()), "FLIC_OUTPUT="+r.Path)
	if child.Stdout, child.Stderr = cmd.OutOrStdout(), cmd.ErrOrStderr(); g.json || g.toStdout() {
		child.Stdout = child.Stderr
	}
	return child.Run()
}

// A skipper leaves out the start of a log. That is fetched all the same, since its
// hash is what shows a later version to be the same log.
type skipper struct {
	w    io.Writer
	left int64 // -1 until begin
}

func (s *skipper) begin(part cli.Range, first *consumer.Object) error {
	if s.left >= 0 {
		return nil
	}
	if part.Ends() {
		return fail.Invalid("a log that is followed has no end; give --range as A- or -N")
	}
	offset, _, err := part.Within(first)
	if err == nil {
		s.left = offset
	}
	return err
}

func (s *skipper) Write(p []byte) (int, error) {
	skip := int(min(s.left, int64(len(p))))
	s.left -= int64(skip)
	n, err := s.w.Write(p[skip:])
	return skip + n, err
}
