package main

import (
	"cmp"
	"slices"

	"github.com/spf13/pflag"

	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/producer"
)

// folderFlags say how a folder is published.
type folderFlags struct{ snapshot bool }

func (d *folderFlags) addFlags(f *pflag.FlagSet, o *producer.Options) {
	f.BoolVar(&d.snapshot, "snapshot", false, "DIR as one signed whole; implies --compress and --chunker content")
	f.Var(cli.List(&o.Exclude, "PATTERN", cli.Text), "exclude", "leave out what matches, as in .gitignore (repeats)")
	f.BoolVar(&o.ModTimes, "mtime", false, "keep modification times in the snapshot")
}

// check refuses the flags that would have no effect on what is at path.
func (d *folderFlags) check(o *producer.Options, path string, isDir bool) error {
	switch {
	case d.snapshot && !isDir:
		return fail.Invalid("--snapshot is for a folder, which %s is not; to compress a file, use --compress", path)
	case o.Exclude != nil && !isDir:
		return fail.Invalid("--exclude is for a folder, which %s is not", path)
	case o.ModTimes && !d.snapshot:
		return fail.Invalid("only a snapshot keeps times; add --snapshot, or leave out --mtime")
	}
	return nil
}

func (d *folderFlags) publish(c *call, s *producer.Store, o producer.Options, e *encryption) error {
	name, dir := c.args[0], c.args[1]
	o.Private = c.privatePaths()
	if d.snapshot {
		p, err := s.PublishSnapshot(c.ctx, name, dir, o)
		if err != nil {
			return err
		}
		return c.published(p, &o, e.recipient)
	}
	c.progress.Notice("publishing each file under a name of its own; with --snapshot the folder is signed, fetched and updated as one")
	var unprinted error
	err := s.PublishDir(c.ctx, name, dir, o, func(p *producer.Publication) {
		unprinted = cmp.Or(unprinted, c.published(p, &o, e.recipient))
	})
	return cmp.Or(err, unprinted)
}

// privatePaths returns where the flags and the settings keep secrets, and the
// user's own store, which holds a key even while another is in use.
func (c *call) privatePaths() []string {
	// A user without a data directory has neither.
	groups, _ := c.groups()
	own, _ := dataPath("", "store")
	return slices.Concat(c.secrets.Keyrings, c.secrets.Identities, c.Keys.Identities,
		[]string{c.Keys.Signing, c.Keys.Keyring, c.secrets.PassphraseFile, string(groups), c.Store, own})
}
