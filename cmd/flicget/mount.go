package main

import (
	"errors"
	"os"
	"runtime/debug"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/flic-icn/flic/cmd/flicget/internal/mount"
	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/base/fail"
)

// mountMemory is what the garbage collector is told to keep a mount within. Its caches
// take about two thirds of that at most.
const mountMemory = 96 << 20

// mountFlags say where to mount, and for whom.
type mountFlags struct {
	dir        string
	allowOther bool
}

func (o *mountFlags) addFlags(f *pflag.FlagSet) {
	f.Var(cli.Value(&o.dir, "DIR", cli.Text), "mount", "show it read-only in this folder, until interrupted or unmounted")
	f.BoolVar(&o.allowOther, "allow-other", false, "let other users read the mount")
}

func (g *get) runMount(cmd *cobra.Command, name string, options consumer.Options) (err error) {
	o := mount.Options{Path: g.snapshot.path, AllowOther: g.mount.allowOther, Warn: g.progress.Warn}
	if g.follow.on {
		if options.NoManifest {
			return fail.Invalid("without a manifest, a mount cannot keep the version of an open file; leave out --follow or --no-manifest")
		}
		o.Follow = &options
	}
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(mountMemory)
	}
	defer cli.NeedsCleanUp(cmd.Context())()
	m, err := mount.New(cmd.Context(), g.mount.dir, o)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, m.Close()) }()
	show := func(object *consumer.Object) (report, error) {
		err := m.Show(object)
		return report{Unpacked: consumer.Unpacked{Path: g.mount.dir}, object: object, stats: object.Stats(), mounted: true}, err
	}
	if g.follow.on {
		return g.followWith(m.Context(), cmd, name, options, show)
	}

	began := time.Now()
	object, err := consumer.Open(m.Context(), name, options)
	if err != nil {
		return err
	}
	r, err := show(object)
	if err == nil && !g.json {
		err = g.print(cmd, &r)
	}
	if err == nil {
		err = g.hook.run(m.Context(), &r)
	}
	if err != nil {
		return err
	}
	<-m.Context().Done()
	if !g.json {
		return nil
	}
	r.stats, r.took = object.Stats(), time.Since(began)
	r.Bytes = r.stats.Delivered
	return g.print(cmd, &r)
}
