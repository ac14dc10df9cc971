package main

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/output"
	"github.com/flic-icn/flic/internal/web"
)

// snapshotFlags are those that only a snapshot has a use for.
type snapshotFlags struct {
	path                          string
	exclude                       []string
	list, delete, force, checksum bool
	// saidEntryByEntry keeps a follower from saying at each update why it is not atomic.
	saidEntryByEntry bool
}

func (s *snapshotFlags) addFlags(f *pflag.FlagSet) {
	f.Var(cli.Value(&s.path, "PATH", cli.Text), "path", "only this file or folder of a snapshot; -o names its copy")
	f.Var(cli.List(&s.exclude, "PATTERN", cli.Text), "exclude", "neither fetch, replace nor delete what this matches, as in .gitignore (repeats)")
	f.BoolVar(&s.list, "list", false, "print a snapshot's entries")
	f.BoolVar(&s.delete, "delete", false, "remove from the folder what the snapshot lacks")
	f.BoolVar(&s.force, "force", false, "let --delete remove most of a folder that flicget has never updated")
	f.BoolVar(&s.checksum, "checksum", false, "read every file of the copy, whatever its memo says")
}

// needSnapshot reports whether the flags ask for what a single file cannot give.
func (s *snapshotFlags) needSnapshot() bool { return s.path != "" || len(s.exclude) > 0 || s.delete }

// unpacks reports whether the object is to be taken as a folder, and not as bytes.
func (g *get) unpacks(cmd *cobra.Command, object *consumer.Object) bool {
	return g.snapshot.needSnapshot() || object.IsSnapshot() && !cmd.Flags().Changed("range")
}

// ownFiles returns the local files that the same command would need again.
func (g *get) ownFiles() []string {
	program, _ := os.Executable()
	files := slices.Concat(g.fetch.Anchors, g.secrets.Keyrings, g.secrets.Identities, []string{g.secrets.PassphraseFile, program})
	for _, uri := range slices.Concat(g.fetch.Via, g.fetch.Fallback) {
		if socket, ok := strings.CutPrefix(uri, "unix://"); ok {
			files = append(files, socket)
		}
		files = append(files, web.LocalPath(uri))
	}
	return files
}

func (g *get) unpackOptions() consumer.UnpackOptions {
	s := &g.snapshot
	return consumer.UnpackOptions{
		Path: s.path, Exclude: s.exclude, Delete: s.delete, Force: s.force, Checksum: s.checksum,
		Keep: g.ownFiles(), Seeds: g.seeds, Notice: g.progress.Notice,
	}
}

func (g *get) unpack(cmd *cobra.Command, object *consumer.Object) (consumer.Unpacked, error) {
	defer g.progress.Stop()
	s, options := &g.snapshot, g.unpackOptions()
	options.Begin = func(total int64) { g.showProgress(cmd, object, total) }
	if g.toStream() {
		return g.extract(cmd, object, options)
	}
	defaultName, _ := output.CopyName(object.Name(), s.path) // where it is needed, Unpack reports its failure
	options.Review = g.reviewFor(cmd.Context(), cmp.Or(g.output, defaultName))
	defer cli.NeedsCleanUp(cmd.Context())() // a switch that has begun is better finished
	unpacked, err := object.Unpack(g.output, options)
	if unpacked.EntryByEntry != nil && !s.saidEntryByEntry {
		s.saidEntryByEntry = true
		g.progress.Notice(fmt.Sprintf("%s is updated entry by entry, and not in one step: %v", cli.Printable(unpacked.Path), unpacked.EntryByEntry))
	}
	return unpacked, err
}

func (g *get) extract(cmd *cobra.Command, object *consumer.Object, options consumer.UnpackOptions) (consumer.Unpacked, error) {
	if options.Delete {
		return consumer.Unpacked{}, fail.Invalid("--delete needs a folder to remove from; name one with -o")
	}
	if g.place == nil && cli.IsTerminal(cmd.OutOrStdout()) && options.Path == "" {
		return consumer.Unpacked{}, fail.Invalid("a tar stream is not for a terminal; pipe it to tar, name a folder with -o, or use --list")
	}
	w, done, err := g.openStream(cmd)
	if err != nil {
		return consumer.Unpacked{}, err
	}
	defer done()
	n, err := object.Extract(w, options)
	return consumer.Unpacked{Path: g.output, Bytes: n}, err
}

// changes count what was done to a folder.
type changes struct {
	Added   int64 `json:"added"`
	Changed int64 `json:"changed"`
	Removed int64 `json:"removed"`
	Extra   int64 `json:"extra"`
}

// changesOf returns nil for a file.
func changesOf(u consumer.Unpacked) *changes {
	if !u.IsDir {
		return nil
	}
	return &changes{u.Added, u.Changed, u.Removed, u.Extra}
}

func (c *changes) String() string {
	s := fmt.Sprintf("%d added, %d changed, %d removed", c.Added, c.Changed, c.Removed)
	if c.Extra > 0 {
		s += fmt.Sprintf("; kept %d that the snapshot lacks, which --delete would remove", c.Extra)
	}
	return s
}

func (g *get) list(w io.Writer, object *consumer.Object) error {
	snapshot, err := object.OpenSnapshot(consumer.SnapshotOptions{CacheSize: 8 << 20})
	if err != nil {
		return err
	}
	defer snapshot.Close() //nolint:errcheck // it was only read
	out, write := bufio.NewWriter(w), writeEntry
	if g.json {
		write = writeEntryJSON
	}
	for e, err := range snapshot.Entries(g.snapshot.path) {
		if err == nil {
			err = write(out, e)
		}
		if err != nil {
			_ = out.Flush() // the first error says more
			return err
		}
	}
	return out.Flush()
}

func writeEntry(w io.Writer, e consumer.Entry) error {
	name := archive.Printable(e.Path)
	if e.Mode.IsDir() {
		name += "/"
	} else if e.Target != "" {
		name += " -> " + archive.Printable(e.Target)
	}
	_, err := fmt.Fprintf(w, "%s %12d %s\n", strings.ToLower(e.Mode.String()), e.Size, name)
	return err
}

func writeEntryJSON(w io.Writer, e consumer.Entry) error {
	kind := "file"
	if e.Mode.IsDir() {
		kind = "dir"
	} else if e.Mode.Type() == fs.ModeSymlink {
		kind = "link"
	}
	return cli.WriteJSON(w, struct {
		Path         string    `json:"path"`
		PathBase64   string    `json:"path_base64,omitempty"`
		Type         string    `json:"type"`
		Size         int64     `json:"size"`
		Executable   bool      `json:"executable,omitempty"`
		Target       string    `json:"target,omitempty"`
		TargetBase64 string    `json:"target_base64,omitempty"`
		ModTime      time.Time `json:"mtime,omitzero"`
	}{e.Path, cli.ExactBytes(e.Path), kind, e.Size, e.Mode.IsRegular() && e.Mode&0o100 != 0, e.Target, cli.ExactBytes(e.Target), withinRFC3339(e.ModTime)})
}

// withinRFC3339 returns the nearest time that JSON can hold, whose year has four digits.
func withinRFC3339(t time.Time) time.Time {
	first := time.Date(0, time.January, 1, 0, 0, 0, 0, time.UTC)
	last := time.Date(9999, time.December, 31, 23, 59, 59, 0, time.UTC)
	switch {
	case t.Before(first):
		return first
	case t.After(last):
		return last
	}
	return t.UTC()
}
