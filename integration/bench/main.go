// Bench measures flicd and flicget, as whole commands, beside the tools that
// they stand in for, and prints the results as Markdown. It runs on Linux.
//
//	go run ./integration/bench [flags] [SUITE...]
//	go run ./integration/bench compare [flags] BUILD BUILD...
//
// The second form measures builds of flicd and flicget beside each other.
//
// Contenders take turns, each figure is a median, and every output is checked
// against its input's SHA-256 once the clock has stopped. A missed target is
// reported; only a failure to measure makes the exit code 1.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"slices"
	"syscall"
	"time"
)

const (
	kib = 1 << 10
	mib = 1 << 20
	gib = 1 << 30

	// fullSize is the -size that the targets are set for.
	fullSize = 256 * mib
)

type options struct {
	size               int64
	runs               int
	bin, dir, profiles string
	older, newer, ndnd string
	releases, before   string
	json, svg, page    string
	suites             []suite
}

func main() {
	benchmark, err := parseEither(os.Args[1:], os.Stderr)
	if errors.Is(err, flag.ErrHelp) {
		return
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(2)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err = benchmark(ctx, os.Stdout)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

// parseEither returns what the arguments ask for: a comparison of builds, or suites.
func parseEither(args []string, stderr io.Writer) (func(context.Context, io.Writer) error, error) {
	if runtime.GOOS != "linux" {
		return nil, errors.New("the benchmark runs only on Linux")
	}
	if len(args) > 0 && args[0] == "compare" {
		c, err := parseContest(args[1:], stderr)
		return c.run, err
	}
	o, err := parse(args, stderr)
	return func(ctx context.Context, out io.Writer) error { return run(ctx, o, out) }, err
}

// parseAnywhere parses flags that may also follow the other arguments, and returns those.
func parseAnywhere(f *flag.FlagSet, args []string) (others []string, err error) {
	for {
		if err := f.Parse(args); err != nil || f.NArg() == 0 {
			return others, err
		}
		others, args = append(others, f.Arg(0)), f.Args()[1:]
	}
}

func parse(args []string, stderr io.Writer) (options, error) {
	o := options{size: fullSize}
	cache, err := os.UserCacheDir()
	if err != nil {
		cache = os.TempDir()
	}
	f := flag.NewFlagSet("bench", flag.ContinueOnError)
	f.SetOutput(stderr)
	sizeFlag(f, &o.size, "the file's `size`; other sizes and counts follow in proportion (default 256MiB)")
	f.IntVar(&o.runs, "runs", 5, "take the median of this many runs")
	f.StringVar(&o.bin, "bin", "", "take flicd and flicget from this `folder`, and do not build them")
	f.StringVar(&o.dir, "dir", filepath.Join(cache, "flic-bench"), "work in this `folder`, where the scale suite's stores are kept for next time")
	f.StringVar(&o.profiles, "profiles", "", "keep CPU profiles of flicd serve, from extra runs, in this `folder`")
	f.StringVar(&o.older, "old", "", "a file or folder, at this `path`, for the bytes suite to take in place of its own")
	f.StringVar(&o.newer, "new", "", "the `path` of a later version of that")
	f.StringVar(&o.ndnd, "ndnd", "", "a git checkout of ndnd in this `folder`, for the bytes suite")
	f.StringVar(&o.releases, "releases", "", "a `folder` that holds NAME/0, NAME/1 and so on, for the releases suite")
	f.StringVar(&o.before, "before", "", "a `folder` with an earlier flicd, beside which the releases suite measures publishing")
	f.StringVar(&o.json, "json", "", "also write the results to this `file`")
	f.StringVar(&o.svg, "svg", "", "plot the headline figures in this `file`")
	f.StringVar(&o.page, "page", "", "replace the table that follows each <!-- bench: SUITE --> in this Markdown `file`; with no SUITE, run those")
	f.Usage = func() {
		text := "Usage: bench [flags] [SUITE...|all]\n       bench compare -h\n\nSuites; those with * are slow, and run only when named:\n"
		for _, s := range suites() {
			if s.slow {
				s.name += "*"
			}
			text += fmt.Sprintf("  %-12s %s\n", s.name, s.about)
		}
		_, _ = fmt.Fprintf(stderr, "%s\nFlags:\n", text)
		f.PrintDefaults()
	}
	names, err := parseAnywhere(f, args)
	if err != nil {
		return o, err
	}
	if o.size < mib || o.runs < 1 {
		return o, errors.New("-size must be at least 1MiB, and -runs at least 1")
	}
	if (o.older == "") != (o.newer == "") {
		return o, errors.New("-old and -new go together")
	}
	if len(names) == 0 && o.page != "" {
		if names, err = suitesOf(o.page); err != nil {
			return o, err
		}
	}
	o.suites, err = choose(names)
	return o, err
}

func choose(names []string) (chosen []suite, err error) {
	all := suites()
	if len(names) == 0 {
		return slices.DeleteFunc(all, func(s suite) bool { return s.slow }), nil
	}
	for _, name := range names {
		i := slices.IndexFunc(all, func(s suite) bool { return s.name == name })
		switch {
		case name == "all":
			chosen = append(chosen, all...)
		case i < 0:
			return nil, fmt.Errorf("there is no suite %q; -h lists them", name)
		default:
			chosen = append(chosen, all[i])
		}
	}
	return chosen, nil
}

// run prints each suite's table as soon as it has one, and goes on after a
// suite that fails.
func run(ctx context.Context, o options, out io.Writer) error {
	top, err := newLab(ctx, o)
	if err != nil {
		return err
	}
	defer top.close()
	r := report{Machine: machine(), Size: o.size, Runs: o.runs}
	if _, err := io.WriteString(out, r.heading()); err != nil {
		return err
	}
	var failures []error
	for _, s := range o.suites {
		t := table{Suite: s.name, About: s.about, Skipped: missing(s.tools)}
		if t.Skipped == "" && ctx.Err() == nil {
			top.table = &t
			began := time.Now()
			if err := top.within(s.run); err != nil {
				t.Failed = err.Error()
				failures = append(failures, fmt.Errorf("%s: %w", s.name, err))
			}
			t.Seconds = time.Since(began).Seconds()
		}
		r.Tables = append(r.Tables, t)
		if _, err := io.WriteString(out, t.markdown()); err != nil || ctx.Err() != nil {
			failures = append(failures, err, context.Cause(ctx))
			break
		}
	}
	return errors.Join(append(failures, r.save(o.json, o.svg), r.update(o.page))...)
}
