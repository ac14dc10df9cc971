package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/scratch"
	"github.com/flic-icn/flic/internal/output"
)

// A get is one run of the program.
type get struct {
	fetch   cli.Fetch
	secrets cli.Secrets
	output  string
	part    cli.RangeSpec
	seeds   []string
	older   consumer.Older
	raw     bool

	snapshot snapshotFlags
	follow   followFlags
	mount    mountFlags
	compare  compareFlags
	hook     hook

	json, verbose, quiet bool

	// place is where the data goes. It is nil for stdout, which then carries
	// nothing else.
	place    *output.Place
	progress *cli.Progress
	// changed holds the paths of an update until -v prints them.
	changed scratch.Buffer

	mu       sync.Mutex
	warnings []string
}

func (g *get) run(cmd *cobra.Command, name string) (err error) {
	if name == "-" {
		name, err = readLink(cmd)
		if err != nil {
			return err
		}
	}
	began := time.Now()
	g.progress = cli.NewProgress(cmd.ErrOrStderr(), cmd.Name())
	g.progress.Timed = g.follow.on
	options, err := g.options(cmd, name)
	if err == nil && g.writesData() {
		err = g.findPlace()
	}
	g.connectHook(cmd)
	defer g.hook.release()
	defer g.changed.Discard()
	switch {
	case err != nil:
		return err
	case g.mount.dir != "":
		return g.runMount(cmd, name, options)
	case g.follow.on:
		return g.followOutput(cmd, name, options)
	}
	object, err := consumer.Open(cmd.Context(), name, options)
	if err != nil {
		return g.failed(err)
	}
	defer context.AfterFunc(cmd.Context(), func() { _ = object.Close() })() // which ends its reads
	if g.snapshot.list {
		err := g.list(cmd.OutOrStdout(), object)
		g.printSources(cmd, &report{object: object, stats: object.Stats(), took: time.Since(began)}, true)
		return errors.Join(err, object.Close())
	}
	if g.compare.on() {
		return g.runCompare(cmd, object, began)
	}
	r, err := g.deliver(cmd, object)
	r.took, r.warnings = time.Since(began), g.warnings
	if err != nil {
		g.printSources(cmd, &r, true)
		return g.failed(err)
	}
	// The command is owed even if the summary cannot be printed.
	return errors.Join(g.print(cmd, &r), g.hook.runIfOwed(cmd.Context(), &r))
}

// connectHook says where the output of --exec goes. Where stdout carries data or JSON, it
// carries nothing else.
func (g *get) connectHook(cmd *cobra.Command) {
	g.hook.stdout, g.hook.stderr, g.hook.progress = cmd.OutOrStdout(), cmd.ErrOrStderr(), g.progress
	if g.json || g.toStdout() {
		g.hook.stdout = g.hook.stderr
	}
}

func (g *get) options(cmd *cobra.Command, name string) (consumer.Options, error) {
	if err := checkFlags(cmd.Flags()); err != nil {
		return consumer.Options{}, err
	}
	o, err := g.fetch.Load(cmd.Context(), name, &g.secrets)
	o.Older, o.Warn, o.Raw, o.ReadOnly = g.older, g.warn, g.raw, g.compare.on()
	if g.follow.on || g.mount.dir != "" {
		o.Warn = g.progress.Warn // these runs have no final report to keep warnings for
	}
	// Naming the default has roots remembered under --older allow too. Where there is none, Open says so.
	o.StateDir, _ = consumer.UserStateDir()
	return o, err
}

// deliver writes the object to the output, and closes it.
func (g *get) deliver(cmd *cobra.Command, object *consumer.Object) (r report, err error) {
	if g.unpacks(cmd, object) {
		r.Unpacked, err = g.unpack(cmd, object)
	} else {
		r.Unpacked, err = g.save(cmd, object)
	}
	r.object, r.stats = object, object.Stats()
	return r, errors.Join(err, object.Close())
}

// print says how a delivery went.
func (g *get) print(cmd *cobra.Command, r *report) error {
	g.printSources(cmd, r, !g.jsonOnStderr()) // the JSON itself names the sources that were set aside
	if err := g.printChanged(cmd); err != nil {
		return err
	}
	switch {
	case g.jsonOnStderr():
		return r.writeJSON(cmd.ErrOrStderr())
	case g.json:
		return r.writeJSON(cmd.OutOrStdout())
	case g.quiet || g.toStdout():
		return nil
	}
	_, err := fmt.Fprintln(cmd.OutOrStdout(), r.text(g.fetch.Insecure))
	return err
}

func (g *get) printSources(cmd *cobra.Command, r *report, setAside bool) {
	if setAside {
		r.tellSetAside(g.progress)
	}
	if g.verbose {
		r.writeSources(cmd.ErrOrStderr())
	}
}

// findPlace works out what -o means, before anything is fetched.
func (g *get) findPlace() error {
	resolve := output.Resolve
	if g.compare.on() {
		resolve = output.Inspect
	}
	if g.output != "-" {
		place, err := resolve(cmp.Or(g.output, "."))
		if err != nil {
			return err
		}
		if !place.Is(os.Stdout) {
			g.place = place
		}
	}
	if g.toStream() && (g.compare.on() || g.snapshot.checksum) {
		return fail.Invalid("a stream has no copy to compare; name a file or a folder with -o")
	}
	return nil
}

// fileIn returns the place of the object's file, where -o gives only a folder for it.
func fileIn(folder *output.Place, object *consumer.Object) (*output.Place, error) {
	name, err := output.FileName(object.Name())
	if err != nil {
		return nil, err
	}
	return folder.File(name)
}

// save delivers the object as bytes.
func (g *get) save(cmd *cobra.Command, object *consumer.Object) (saved consumer.Unpacked, err error) {
	saved.Path = g.output
	if g.place != nil && g.place.Kind == output.Folder {
		file, err := fileIn(g.place, object)
		if err != nil {
			return saved, err
		}
		g.place, saved.Path = file, file.Path
	}
	options, err := g.saveOptions(object)
	if err != nil {
		return saved, err
	}
	defer g.progress.Stop()
	g.showProgress(cmd, object, lengthOf(*options.Range, object))
	options.Review = g.reviewFor(cmd.Context(), saved.Path)
	if g.place == nil {
		saved.Bytes, err = object.Stream(cmd.OutOrStdout(), options)
	} else {
		saved.Bytes, err = object.Save(cmp.Or(g.output, "."), options)
	}
	return saved, err
}

func (g *get) saveOptions(object *consumer.Object) (consumer.SaveOptions, error) {
	part, err := g.part.Within(object)
	if part.To == object.Size() {
		part.To = consumer.End // where the whole is checked
	}
	return consumer.SaveOptions{Seeds: g.seeds, Range: &part, Notice: g.progress.Notice}, err
}

// lengthOf returns how many bytes of the object a range holds, or -1 if that is not known.
func lengthOf(part consumer.Range, object *consumer.Object) int64 {
	switch {
	case part.To != consumer.End:
		return part.Len()
	case object.Size() >= 0:
		return object.Size() - part.From
	}
	return -1
}

// onScreen reports whether the data goes where progress would be shown.
func (g *get) onScreen(cmd *cobra.Command) bool {
	if g.place == nil {
		return cli.IsTerminal(cmd.OutOrStdout())
	}
	return g.place.Is(os.Stderr)
}

// showProgress follows the next total bytes that the object delivers.
func (g *get) showProgress(cmd *cobra.Command, object *consumer.Object, total int64) {
	before := object.Stats().Delivered
	if !g.onScreen(cmd) && !g.quiet {
		g.progress.Start(total, func() int64 { return object.Stats().Delivered - before })
	}
}

// toStream reports whether the data goes to stdout, a pipe or a device, and not to a
// file or a folder.
func (g *get) toStream() bool { return g.place == nil || g.place.Kind == output.Stream }

// openStream returns the stream that the data goes to, and a function that closes it.
func (g *get) openStream(cmd *cobra.Command) (_ io.Writer, done func(), _ error) {
	if g.place == nil {
		return cmd.OutOrStdout(), func() {}, nil
	}
	f, err := g.place.Open()
	if err != nil {
		return nil, nil, err
	}
	return f, func() { _ = f.Close() }, nil // a pipe or a device reports a failure at the write
}

// toStdout reports whether the data goes there.
func (g *get) toStdout() bool { return g.place == nil && g.writesData() }

// writesData reports whether the data goes to an output, and is not listed or mounted.
func (g *get) writesData() bool { return !g.snapshot.list && g.mount.dir == "" }

// jsonOnStderr reports whether stderr must hold the JSON and nothing else.
func (g *get) jsonOnStderr() bool { return g.json && g.toStdout() }

func (g *get) warn(err error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.warnings = append(g.warnings, cli.Explain(err))
	if !g.jsonOnStderr() {
		g.progress.Warn(err)
	}
}

// failed prints what goes before an error, and returns that.
func (g *get) failed(err error) error {
	if g.jsonOnStderr() {
		for _, warning := range g.warnings {
			g.progress.Notice("warning: " + warning)
		}
	}
	if g.place != nil && !g.compare.on() && g.place.Resumable() {
		g.progress.Notice("what has been fetched is kept, and the same command will resume")
	}
	return err
}
