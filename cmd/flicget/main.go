// Flicget fetches a file over NDN or CCNx, and verifies every byte of it.
package main

import (
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/consumer"
)

func main() { os.Exit(cli.Run(newCommand())) }

type get struct {
	fetch   cli.Fetch
	secrets cli.Secrets
	output  string
	part    cli.Range
	seeds   []string

	json, verbose, quiet bool
}

func newCommand() *cobra.Command {
	var g get
	cmd := &cobra.Command{
		Use:   "flicget NAME",
		Short: "Fetch a file over NDN or CCNx, and verify it",
		Long: `Fetch the file that is published as NAME: ndn:/a/b, /a/b or ccnx:/a/b.

The file appears only when it is whole and verified. After an interruption, the
same command resumes. Whatever an existing file of that name, or a --seed, has
in common with it is not fetched.

Without --via, flicget asks the local NDN forwarder, then udp://127.0.0.1:6363.
A URI is one of these:

  udp://HOST:PORT   tcp://HOST:PORT   unix:///PATH
  quic://HOST:PORT[?pin=sha256:HEX]   https://HOST:PORT/ndn`,
		Example: `  # Fetch to ./debian.iso, if the holder of this key has signed it
  flicget /iso/debian.iso --trust publisher.pub

  # Use two servers at once
  flicget ccnx:/iso/debian.iso --trust publisher.pub \
      --via udp://a.example:6363 --via tcp://b.example:6363

  # Print the last 1000 bytes
  flicget /logs/today --trust publisher.pub --range -1000 -o -

  # Fetch only what has changed since the last release
  flicget /src/app-2.tar --trust publisher.pub --seed app-1.tar`,
		Args:              cli.Args,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              func(cmd *cobra.Command, args []string) error { return g.run(cmd, args[0]) },
	}
	f := cmd.Flags()
	f.SortFlags = false
	f.VarP(cli.Value(&g.output, "FILE", cli.Text), "output", "o", "where to write, or - for stdout (default: NAME's last component)")
	g.fetch.AddFlags(f)
	f.Var(cli.Value(&g.part, "RANGE", cli.ParseRange), "range", "only bytes A-B (inclusive), A- or the last -N")
	f.Var(cli.List(&g.seeds, "FILE", cli.Text), "seed", "take what matches from a local file (repeats)")
	g.secrets.AddFlags(f)
	f.BoolVar(&g.json, "json", false, "print the summary as JSON")
	f.BoolVarP(&g.verbose, "verbose", "v", false, "say what each source did, and what limited the rate")
	f.BoolVarP(&g.quiet, "quiet", "q", false, "print neither progress nor the summary")
	return cmd
}

func (g *get) run(cmd *cobra.Command, name string) error {
	began := time.Now()
	options, err := g.fetch.Load(cmd.Context(), &g.secrets)
	if err == nil && g.output == "" {
		g.output, err = cli.DefaultOutput(name)
	}
	if err != nil {
		return err
	}
	object, err := consumer.Open(cmd.Context(), name, options)
	if err != nil {
		return err
	}
	written, err := g.transfer(cmd, object)
	r := report{object: object, stats: object.Stats(), written: written, took: time.Since(began)}
	err = errors.Join(err, object.Close())
	if err != nil || !g.json || !g.toStdout() { // else stderr is the JSON's, which names them
		r.writeSetAside(cmd.ErrOrStderr())
	}
	if g.verbose {
		r.writeSources(cmd.ErrOrStderr())
	}
	switch {
	case err != nil:
		return err
	case g.json && g.toStdout():
		return r.writeJSON(cmd.ErrOrStderr())
	case g.json:
		return r.writeJSON(cmd.OutOrStdout())
	case g.quiet || g.toStdout():
		return nil
	}
	_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s: %s\n", cli.Printable(g.output), r.summary(options.Insecure))
	return err
}

func (g *get) transfer(cmd *cobra.Command, object *consumer.Object) (int64, error) {
	offset, length, err := g.part.Within(object)
	if err != nil {
		return 0, err
	}
	progress := cli.NewProgress(cmd.ErrOrStderr(), cmd.Name())
	defer progress.Stop()
	if onScreen := g.toStdout() && cli.IsTerminal(cmd.OutOrStdout()); !onScreen && !g.quiet {
		progress.Start(length, func() int64 { return object.Stats().Delivered })
	}
	options := consumer.SaveOptions{Seeds: g.seeds, Offset: offset, Notice: progress.Notice}
	if offset+length != object.Size() {
		options.Length = max(length, 0)
	}
	if g.toStdout() {
		return object.Stream(cmd.OutOrStdout(), options)
	}
	written, err := object.Save(g.output, options)
	if err != nil && written > 0 && cmd.Context().Err() != nil && !g.fetch.NoManifest {
		progress.Notice("the same command will resume")
	}
	return written, err
}

// toStdout reports whether the data goes to stdout, which then carries nothing else.
func (g *get) toStdout() bool { return g.output == "-" || g.output == "/dev/stdout" }
