package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/base/task"
	"github.com/flic-icn/flic/internal/base/units"
)

// followFlags say whether and how to keep the output current.
type followFlags struct {
	on       bool
	interval time.Duration
	metrics  string
}

func (o *followFlags) addFlags(f *pflag.FlagSet) {
	o.interval = consumer.DefaultInterval
	f.BoolVar(&o.on, "follow", false, "keep the output current until interrupted; to stdout, print what a log gains")
	f.Var(cli.Value(&o.interval, "DURATION", units.ParseDuration), "interval", "how often --follow looks")
	f.Var(cli.Value(&o.metrics, "[HOST:]PORT", units.ParseHTTPAddress), "metrics", "serve a follower's /metrics, /healthz and /readyz (default host: loopback)")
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

// followWith delivers each version, reports it, and runs the command, until ctx ends.
func (g *get) followWith(ctx context.Context, cmd *cobra.Command, name string, options consumer.Options, deliver delivery) error {
	versions, err := consumer.NewFollower(name, options, g.follow.interval)
	if err != nil {
		return err
	}
	defer versions.Close()
	f := follower{get: g, cmd: cmd, deliver: deliver, versions: versions}
	if g.follow.metrics != "" {
		stop, err := f.metrics.serve(ctx, g.follow.metrics, g.progress)
		if err != nil {
			return err
		}
		defer stop()
	}
	return f.run(ctx)
}

// A command that has failed is run again after a pause, which doubles from the first of
// these up to the second.
const (
	firstRetry   = time.Second
	longestRetry = 5 * time.Minute
)

// A follower has three chores, which it does one at a time: to look for a newer version, to
// look for drift, and to run again a command that has failed.
type follower struct {
	get      *get
	cmd      *cobra.Command
	deliver  delivery
	versions *consumer.Follower
	metrics  metrics

	// held reports the last delivery, and drift watches what that left. Both are nil at first.
	held  *report
	drift *drift

	// These say when each chore is due. The zero time means never.
	nextLook, nextDrift, nextRetry time.Time
	retryPause                     time.Duration
}

func (f *follower) run(ctx context.Context) error {
	f.nextLook = time.Now()
	for ctx.Err() == nil {
		due := f.nextLook
		for _, other := range []time.Time{f.nextDrift, f.nextRetry} {
			if !other.IsZero() && other.Before(due) {
				due = other
			}
		}
		if !task.Sleep(ctx, time.Until(due)) {
			break
		}
		switch due {
		case f.nextRetry:
			f.runHook(ctx)
		case f.nextDrift:
			f.lookForDrift(ctx)
		default:
			if err := f.look(ctx); err != nil {
				return err
			}
		}
	}
	return nil
}

// look delivers a newer version, if there is one. Its error ends the following.
func (f *follower) look(ctx context.Context) error {
	defer f.get.hook.release()
	err := f.versions.Look(ctx, func(object *consumer.Object) error { return f.update(ctx, object) })
	f.metrics.looked(f.versions.Err())
	f.nextLook = time.Now().Add(f.get.follow.interval)
	return err
}

func (f *follower) update(ctx context.Context, object *consumer.Object) error {
	began := time.Now()
	r, err := f.deliver(object)
	if err != nil {
		return err
	}
	// An update that was to mend drift may find nothing to change. The drift must then stay
	// known, or the next look would report it and ask for an update again.
	isRepeat := f.held != nil && r.IsDir && f.held.object.RootHash() == object.RootHash()
	if isRepeat && r.Added+r.Changed+r.Removed == 0 {
		return nil
	}
	r.took, r.finished = time.Since(began), time.Now()
	f.held = &r
	f.metrics.held.Store(object)
	f.watchCopy()
	// Neither of these failures is a reason to fetch the version again.
	if err := f.get.print(f.cmd, &r); err != nil {
		f.get.progress.Warn(err)
	}
	f.retryPause = firstRetry
	f.runHook(ctx)
	return nil
}

func (f *follower) runHook(ctx context.Context) {
	err := f.get.hook.run(ctx, f.held)
	f.metrics.ranHook(err)
	f.nextRetry = time.Time{}
	if err == nil || ctx.Err() != nil {
		return
	}
	f.get.progress.Notice(fmt.Sprintf("warning: %v; running it again for %s in %v", err, versionOf(f.held.object), f.retryPause))
	f.nextRetry = time.Now().Add(f.retryPause)
	f.retryPause = min(2*f.retryPause, longestRetry)
}
