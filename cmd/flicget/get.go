package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/link"
	"github.com/flic-icn/flic/internal/output"
)

// A get is one run of the program.
type get struct {
	fetch   cli.Fetch
	secrets cli.Secrets
	output  string
	part    cli.Range
	seeds   []string
	older   string
	raw     bool

	json, verbose, quiet bool

	// place is where the data goes. It is nil for stdout, which then carries
	// nothing else.
	place    *output.Place
	progress *cli.Progress

	mu       sync.Mutex
	warnings []string
}

func (g *get) run(cmd *cobra.Command, name string) error {
	began, stderr := time.Now(), cmd.ErrOrStderr()
	g.progress = cli.NewProgress(stderr, cmd.Name())
	options, err := g.options(cmd, name)
	if err == nil {
		err = g.findPlace(name)
	}
	if err != nil {
		return err
	}
	object, err := consumer.Open(cmd.Context(), name, options)
	if err != nil {
		return g.failed(err)
	}
	written, err := g.transfer(cmd, object)
	r := report{object: object, stats: object.Stats(), written: written, took: time.Since(began)}
	err = errors.Join(err, object.Close())
	if r.warnings = g.warnings; err != nil || !g.jsonOnStderr() { // else the JSON names them
		r.writeSetAside(stderr)
	}
	if g.verbose {
		r.writeSources(stderr)
	}
	switch {
	case err != nil:
		return g.failed(err)
	case g.jsonOnStderr():
		return r.writeJSON(stderr)
	case g.json:
		return r.writeJSON(cmd.OutOrStdout())
	case g.quiet || g.place == nil:
		return nil
	}
	_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s: %s\n", cli.Printable(g.output), r.summary(options.Insecure))
	return err
}

func (g *get) options(cmd *cobra.Command, name string) (consumer.Options, error) {
	o, err := g.fetch.LoadFor(cmd.Context(), name, &g.secrets)
	o.Older, o.Warn, o.Raw = consumer.Older(g.older), g.warn, g.raw
	o.StateDir, _ = consumer.UserStateDir() // a user without a home remembers nothing
	return o, err
}

// findPlace works out what -o means, before anything is fetched.
func (g *get) findPlace(name string) (err error) {
	if g.output == "-" {
		return nil
	}
	if g.place, err = output.Resolve(cmp.Or(g.output, ".")); err != nil {
		return err
	}
	if g.place.Kind == output.Folder {
		if g.place, err = g.place.ForFile(name); err != nil {
			return err
		}
		// A link's author chose this name, and the user did not.
		if g.output = g.place.Path; link.Is(name) {
			return g.place.KeepExisting()
		}
	}
	if g.place.Is(os.Stdout) {
		g.place = nil
	}
	return nil
}

func (g *get) transfer(cmd *cobra.Command, object *consumer.Object) (int64, error) {
	offset, length, err := g.part.Within(object)
	if err != nil {
		return 0, err
	}
	defer g.progress.Stop()
	onScreen := g.place == nil && cli.IsTerminal(cmd.OutOrStdout()) || g.place != nil && g.place.Is(os.Stderr)
	if before := object.Stats().Delivered; !onScreen && !g.quiet {
		g.progress.Start(length, func() int64 { return object.Stats().Delivered - before })
	}
	options := consumer.SaveOptions{Seeds: g.seeds, Offset: offset, Notice: g.progress.Notice}
	if offset+length != object.Size() {
		options.Length = max(length, 0)
	}
	if g.place == nil {
		return object.Stream(cmd.OutOrStdout(), options)
	}
	options.NoReplace = g.place.NoReplace
	return object.Save(g.output, options)
}

// jsonOnStderr reports whether stderr must hold the JSON and nothing else.
func (g *get) jsonOnStderr() bool { return g.json && g.place == nil }

func (g *get) warn(err error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.warnings = append(g.warnings, cli.Explain(err)); !g.jsonOnStderr() {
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
	if g.place != nil && g.place.Resumable() {
		g.progress.Notice("what has been fetched is kept, and the same command will resume")
	}
	return err
}
