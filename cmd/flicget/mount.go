package main

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/flic-icn/flic/cmd/flicget/internal/mount"
	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/units"
)

// mountMemory is what the garbage collector is told to keep a mount within. Its caches
// take about two thirds of that at most.
const mountMemory = 96 << 20

const defaultCacheSize = 1 << 30

// mountFlags say where to mount, and for whom.
type mountFlags struct {
	dir        string
	allowOther bool
	cacheSize  int64
}

func (o *mountFlags) addFlags(f *pflag.FlagSet) {
	f.Var(cli.Value(&o.dir, "DIR", cli.Text), "mount", "show it read-only in this folder, until interrupted or unmounted")
	f.BoolVar(&o.allowOther, "allow-other", false, "let other users read the mount")
	f.Var(cli.Value(&o.cacheSize, "SIZE", parseCacheSize), "cache-size", "of the mounts' cache on disk, or 0 for none (default 1GiB)")
	o.cacheSize = defaultCacheSize // after the flag is made, or the help would count its bytes
}

func parseCacheSize(s string) (int64, error) {
	if s == "0" {
		return 0, nil
	}
	size, err := units.ParseSize(s)
	if err == nil && size < mount.MinCacheSize {
		return 0, fail.Invalid("a cache needs %s at least; give more, or 0 for none", units.FormatSize(mount.MinCacheSize))
	}
	return size, err
}

// outlastTerminal keeps the loss of a terminal from killing the process, which would leave a
// dead mount. The context ends at a hang-up instead, unless that is ignored, as under nohup.
func outlastTerminal(ctx context.Context) (_ context.Context, stop func()) {
	// While someone listens for this, a write to a closed pipe merely fails.
	pipes := make(chan os.Signal, 1)
	signal.Notify(pipes, syscall.SIGPIPE)
	release := func() {}
	if !signal.Ignored(syscall.SIGHUP) {
		ctx, release = signal.NotifyContext(ctx, syscall.SIGHUP)
	}
	return ctx, func() {
		release()
		signal.Stop(pipes)
	}
}

func (g *get) runMount(cmd *cobra.Command, name string, options consumer.Options) (err error) {
	if g.follow.on && options.NoManifest {
		return fail.Invalid("without a manifest, a mount cannot keep the version of an open file; leave out --follow or --no-manifest")
	}
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(mountMemory)
	}
	defer cli.NeedsCleanUp(cmd.Context())()
	ctx, stop := outlastTerminal(cmd.Context())
	defer stop()
	m, err := mount.New(ctx, g.mount.dir, mount.Options{
		Path: g.snapshot.path, AllowOther: g.mount.allowOther, Follow: g.follow.on,
		Fetch: options, CacheSize: g.mount.cacheSize, Warn: g.progress.Warn,
	})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, m.Close()) }()
	options = m.FetchOptions()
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
	if err != nil {
		return err
	}
	// The end of the mount cuts the command short, which is no failure.
	if err := g.hook.run(m.Context(), &r); err != nil && m.Context().Err() == nil {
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
