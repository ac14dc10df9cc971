package main

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"iter"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/base/fail"
)

// A review is shown the changes of an update, as [consumer.UnpackOptions.Review] is.
type review = func(changes iter.Seq2[consumer.Change, error]) error

// compareFlags ask for the changes to be listed, and not made.
type compareFlags struct{ dryRun, check bool }

func (o *compareFlags) addFlags(f *pflag.FlagSet) {
	f.BoolVar(&o.dryRun, "dry-run", false, "print what would change, and change nothing")
	f.BoolVar(&o.check, "check", false, "read every byte of the copy, print what differs, and exit 4 if anything does")
}

func (o *compareFlags) on() bool { return o.dryRun || o.check }

// runCompare prints how the output differs from the object, and closes that.
func (g *get) runCompare(cmd *cobra.Command, object *consumer.Object, began time.Time) error {
	defer object.Close() //nolint:errcheck // nothing was written
	found, err := g.differences(cmd, object, func(changes iter.Seq2[consumer.Change, error]) error {
		return writeChanges(cmd.OutOrStdout(), changes, g.json)
	})
	g.printSources(cmd, &report{object: object, stats: object.Stats(), took: time.Since(began)}, true)
	if err != nil {
		return err
	}
	counts := changes{found.Added, found.Changed, found.Removed, found.Extra}
	differs := found.Added+found.Changed+found.Removed > 0
	var summary string
	switch {
	case differs && g.compare.check:
		return fail.Verify("%s differs from %s: %d missing, %d changed, %d extra", found.Path, versionOf(object), found.Added, found.Changed, found.Removed)
	case g.compare.check:
		summary = fmt.Sprintf("%s matches %s", found.Path, versionOf(object))
	default:
		summary = fmt.Sprintf("a dry run for %s, to %s: %v", found.Path, versionOf(object), &counts)
	}
	if !g.quiet && !g.json {
		g.progress.Notice(summary)
	}
	return nil
}

// differences compares the output with the object, as a folder or as a file.
func (g *get) differences(cmd *cobra.Command, object *consumer.Object, show review) (consumer.Unpacked, error) {
	if g.unpacks(cmd, object) {
		options := g.unpackOptions()
		options.Review = show
		if g.compare.check {
			return object.Check(g.output, options)
		}
		return object.Preview(g.output, options)
	}
	options, err := g.saveOptions(object)
	if err != nil {
		return consumer.Unpacked{}, err
	}
	options.Review = show
	if g.compare.check {
		return object.CheckSave(cmp.Or(g.output, "."), options)
	}
	return object.PreviewSave(cmp.Or(g.output, "."), options)
}

// reviewFor returns what is done with the changes to the copy at path before they are made:
// they are kept for -v and for --exec. It returns nil if neither wants them.
func (g *get) reviewFor(ctx context.Context, path string) review {
	if g.toStream() {
		return nil
	}
	to := copyID{path, g.snapshot.path}
	forHook := g.hook.wantsChanges(to)
	if !g.verbose && !forHook {
		return nil
	}
	return func(changes iter.Seq2[consumer.Change, error]) error {
		if g.verbose {
			g.changed.Discard()
			if err := writeChanges(&g.changed, changes, false); err != nil {
				return err
			}
		}
		if !forHook {
			return nil
		}
		return g.hook.record(ctx, to, printable(changes))
	}
}

// printChanged prints the paths that -v has kept, once the update has been made.
func (g *get) printChanged(cmd *cobra.Command) error {
	defer g.changed.Discard()
	w := cmd.OutOrStdout()
	if g.json {
		w = cmd.ErrOrStderr()
	}
	_, err := io.Copy(w, io.NewSectionReader(&g.changed, 0, g.changed.Size()))
	return err
}

func writeChanges(w io.Writer, changes iter.Seq2[consumer.Change, error], asJSON bool) error {
	out := bufio.NewWriter(w)
	for c, err := range printable(changes) {
		if err == nil {
			err = c.Write(out, asJSON)
		}
		if err != nil {
			return err
		}
	}
	return out.Flush()
}

// printable turns the library's changes into those that can be printed.
func printable(changes iter.Seq2[consumer.Change, error]) iter.Seq2[cli.Change, error] {
	return func(yield func(cli.Change, error) bool) {
		for c, err := range changes {
			if !yield(cli.Change{Kind: cli.ChangeKind(c.Kind), Path: c.Path}, err) {
				return
			}
		}
	}
}
