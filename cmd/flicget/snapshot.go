package main

import (
	"bufio"
	"encoding/base64"
	"fmt"
	"io"
	"io/fs"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/content/archive"
)

// snapshotFlags are those that only a snapshot has a use for.
type snapshotFlags struct {
	path         string
	list, delete bool
}

func (s *snapshotFlags) addFlags(f *pflag.FlagSet) {
	f.Var(cli.Value(&s.path, "PATH", cli.Text), "path", "only this file or folder of a snapshot; -o names its copy")
	f.BoolVar(&s.list, "list", false, "print a snapshot's entries")
	f.BoolVar(&s.delete, "delete", false, "remove from the folder what the snapshot lacks")
}

// unpacks reports whether the object is to be taken as a folder, and not as bytes.
func (g *get) unpacks(cmd *cobra.Command, object *consumer.Object) bool {
	return g.snapshot != (snapshotFlags{}) || object.IsSnapshot() && !cmd.Flags().Changed("range")
}

func (g *get) unpack(cmd *cobra.Command, object *consumer.Object) (consumer.Unpacked, error) {
	defer g.progress.Stop()
	options := consumer.UnpackOptions{
		Path: g.snapshot.path, Delete: g.snapshot.delete, Seeds: g.seeds, Notice: g.progress.Notice,
		Begin: func(total int64) { g.showProgress(cmd, object, total) },
	}
	if !g.toStream() {
		return object.Unpack(g.output, options)
	}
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
	exact := func(s string) string {
		if utf8.ValidString(s) {
			return ""
		}
		return base64.StdEncoding.EncodeToString([]byte(s))
	}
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
	}{e.Path, exact(e.Path), kind, e.Size, e.Mode.IsRegular() && e.Mode&0o100 != 0, e.Target, exact(e.Target), e.ModTime.UTC()})
}
