package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/flic-icn/flic/internal/base/units"
)

// A contest sets builds of flicd and flicget beside each other.
type contest struct {
	builds []string // folders; the others are measured against the first
	jobs   []job
	each   time.Duration // the time to spend on a job
	size   int64
	folder string
	dir    string
}

func parseContest(args []string, stderr io.Writer) (contest, error) {
	c := contest{size: fullSize / 4}
	f := flag.NewFlagSet("bench compare", flag.ContinueOnError)
	f.SetOutput(stderr)
	rows := f.String("rows", "udp,tcp,publish", "the `names` of the rows to measure, with commas between")
	f.DurationVar(&c.each, "time", 12*time.Second, "begin new rounds of a row for this long")
	sizeFlag(f, &c.size, "the `size` of the file of random bytes (default 64MiB)")
	f.StringVar(&c.folder, "folder", "", "the `folder` for snapshots and, as a tar file, for compression (default Go's src/cmd)")
	f.StringVar(&c.dir, "dir", memoryDir, "keep the inputs, stores and outputs in this `folder`")
	f.Usage = func() {
		text := "Usage: bench compare [flags] BUILD BUILD...\n\nA BUILD is a folder that holds flicd and flicget.\n" +
			"Each row is measured on both wires, unless its name is followed by -ndn or -ccnx:\n"
		for _, w := range workloads() {
			text += fmt.Sprintf("  %-20s %s\n", w.name, w.about)
		}
		_, _ = fmt.Fprintf(stderr, "%s\nFlags:\n", text)
		f.PrintDefaults()
	}
	var err error
	if c.builds, err = parseAnywhere(f, args); err != nil {
		return c, err
	}
	if len(c.builds) < 2 {
		return c, errors.New("compare needs two or more folders that hold flicd and flicget")
	}
	if c.size < 1 {
		return c, errors.New("-size must be at least one byte")
	}
	for _, build := range c.builds {
		if !exists(filepath.Join(build, "flicd")) || !exists(filepath.Join(build, "flicget")) {
			return c, fmt.Errorf("%s does not hold both flicd and flicget", build)
		}
	}
	c.jobs, err = chooseJobs(strings.Split(*rows, ","))
	return c, err
}

// run prints the rows of each job as soon as it has them.
func (c contest) run(ctx context.Context, out io.Writer) error {
	top := &lab{ctx: ctx, env: os.Environ()}
	defer top.close()
	dir, err := filepath.Abs(c.dir)
	if err != nil {
		return err
	}
	if top.work, err = top.tempDir(dir); err != nil {
		return err
	}
	in := newInputs(top, c.size, c.folder)
	if _, err := fmt.Fprintf(out, contestHeading, machine()); err != nil {
		return err
	}
	for _, j := range c.jobs {
		results, err := c.measure(top, j, in)
		if err != nil {
			return fmt.Errorf("%s: %w", j, err)
		}
		if _, err := io.WriteString(out, c.rows(j, results)); err != nil {
			return err
		}
	}
	return nil
}

// measure holds sittings until the time is up. A store or a server can be a few percent
// faster than its twin for as long as it lasts, so no one of them may decide the result.
func (c contest) measure(l *lab, j job, in inputs) ([]result, error) {
	results := make([]result, len(c.builds))
	deadline := time.Now().Add(c.each)
	for {
		err := l.within(func(l *lab) error { return c.sit(l, j, in, results) })
		if err != nil || time.Now().After(deadline) {
			return results, err
		}
	}
}

// sit gives each build a new store and server, and adds a few rounds to the results. In
// a round each build runs once, in random order. The first only warms the caches.
func (c contest) sit(l *lab, j job, in inputs, results []result) (err error) {
	labs := make([]*lab, len(c.builds))
	for _, i := range rand.Perm(len(labs)) {
		if labs[i], err = l.forBuild(c.builds[i]); err != nil {
			return err
		}
		if results[i].contender, err = j.prepare(labs[i], in, j.wire); err != nil {
			return fmt.Errorf("%s: %w", c.builds[i], err)
		}
	}
	for round := range 1 + fewestPairs {
		for _, i := range rand.Perm(len(labs)) {
			warmMemory(2 * min(results[i].bytes, 256*mib))
			s, err := labs[i].measure(results[i].contender)
			if err != nil {
				return fmt.Errorf("%s: %w", c.builds[i], err)
			}
			if round > 0 {
				results[i].samples = append(results[i].samples, s)
			}
		}
	}
	return nil
}

// forBuild returns a lab that lasts as long as l, in which the commands in the folder bin
// share no key, store or state with those of another build.
func (l *lab) forBuild(bin string) (inner *lab, err error) {
	inner = &lab{ctx: l.ctx}
	l.later(inner.close)
	if inner.bin, err = filepath.Abs(bin); err != nil {
		return nil, err
	}
	if inner.work, err = inner.tempDir(l.work); err != nil {
		return nil, err
	}
	inner.env = append(slices.Clone(l.env), "FLIC_CONFIG=")
	for _, kind := range []string{"CONFIG", "DATA", "STATE", "CACHE"} {
		inner.env = append(inner.env, "XDG_"+kind+"_HOME="+inner.path(strings.ToLower(kind)))
	}
	inner.key = inner.path("key")
	_, err = inner.output(inner.flicd("keygen", inner.key))
	return inner, err
}

const contestHeading = `On %s.
Each ratio is to the first build, with its 95%% interval. CPU is that of client and server together.

| Row | Build | Runs | MB/s | CPU s/GiB | Rate | CPU time | The rate is |
|---|---|---|---|---|---|---|---|
`

// rows returns a line of the table for each build.
func (c contest) rows(j job, results []result) string {
	cpu := func(r result) []float64 {
		return r.each(func(s sample) float64 { return (s.clientCPU + s.serverCPU).Seconds() * gib / float64(r.bytes) })
	}
	var text string
	for i, r := range results {
		text += fmt.Sprintf("| %s | %s | %d | %.0f | %.2f |", j, c.builds[i], len(r.samples), median(r.rates(1e6)), median(cpu(r)))
		if i == 0 {
			text += " | | |\n"
			continue
		}
		rate := pairedRatio(r.rates(1), results[0].rates(1))
		text += fmt.Sprintf(" %s | %s | %s |\n", rate, pairedRatio(cpu(r), cpu(results[0])), rate.verdict())
	}
	return text
}

// sizeFlag defines -size.
func sizeFlag(f *flag.FlagSet, size *int64, usage string) {
	f.Func("size", usage, func(s string) (err error) {
		*size, err = units.ParseSize(s)
		return err
	})
}
