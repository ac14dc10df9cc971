package main

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/spf13/pflag"

	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/content/ignore"
	"github.com/flic-icn/flic/producer"
)

const allowSecretsUsage = "publish private keys too, and names such as .git and .env"

// folderFlags say how a folder is published.
type folderFlags struct {
	flags    *pflag.FlagSet
	snapshot bool
}

func (d *folderFlags) addFlags(f *pflag.FlagSet, o *producer.Options) {
	d.flags = f
	f.BoolVar(&d.snapshot, "snapshot", true, "DIR as one signed whole; with =false, each file under a name of its own")
	f.Var(cli.List(&o.Exclude, "PATTERN", cli.Text), "exclude", "leave out what matches, as in .gitignore (repeats)")
	f.BoolVar(&o.ModTimes, "mtime", false, "keep modification times in the snapshot")
	f.BoolVar(&o.Checksum, "checksum", false, "read every file of the snapshot, even if its times show no change")
}

func (d *folderFlags) typed() bool { return d.flags.Changed("snapshot") }

// check refuses the flags that would have no effect on what is at path.
func (d *folderFlags) check(o *producer.Options, path string, isDir bool) error {
	switch {
	case !isDir && d.typed() && d.snapshot:
		return fail.Invalid("--snapshot is for a folder, which %s is not; to compress a file, use --compress", path)
	case !isDir && o.Exclude != nil:
		return fail.Invalid("--exclude is for a folder, which %s is not", path)
	case o.ModTimes && (!isDir || !d.snapshot):
		return fail.Invalid("only the snapshot of a folder keeps times; leave out --mtime")
	case o.Checksum && (!isDir || !d.snapshot):
		return fail.Invalid("only the files of a snapshot may be left unread; leave out --checksum")
	case o.Patches > 0 && o.Compression == "" && !o.Append && (!isDir || !d.snapshot):
		return fail.Invalid("only what is compressed can have patches; add --compress, or leave out --patches")
	case isDir && d.snapshot && (o.Append || o.NoManifest):
		return fail.Invalid("a snapshot is one tree of manifests, so it takes neither --append nor --no-manifest; --snapshot=false publishes file by file")
	}
	_, err := ignore.New(path, o.Exclude) // so that a bad pattern leaves no new store
	return err
}

func (d *folderFlags) publish(c *call, s *producer.Store, o producer.Options, e *encryption, to *destination) error {
	name, dir := c.args[0], c.args[1]
	if !d.snapshot {
		var unprinted error
		err := s.PublishDir(c.ctx, name, dir, o, func(p *producer.Publication) {
			unprinted = cmp.Or(unprinted, c.published(p, &o, e.recipients))
		})
		return cmp.Or(err, unprinted)
	}
	if err := d.checkFilesUnder(c, s, name); err != nil {
		return err
	}
	p, err := s.PublishSnapshot(c.ctx, name, dir, o)
	if err != nil {
		return err
	}
	return to.published(c, s, p, &o, e)
}

// checkFilesUnder lets a first snapshot follow a folder that was published file
// by file only if the user has said so, as those files will go stale.
func (d *folderFlags) checkFilesUnder(c *call, s *producer.Store, name string) error {
	if last, _, err := s.Latest(c.ctx, name); err == nil && last.Snapshot {
		return nil
	}
	files, err := s.FilesUnder(c.ctx, name)
	if err != nil || len(files) == 0 {
		return err
	}
	stale := fmt.Sprintf("a snapshot does not update the %s published one by one under %s, such as %s", cli.Count(int64(len(files)), "file"), name, files[0])
	if !d.typed() {
		return fail.Invalid("%s; pass --snapshot=false to go on file by file, or --snapshot and then remove those with flicd rm", stale)
	}
	c.progress.Notice("warning: " + stale + "; they are served until flicd rm removes them")
	return nil
}

// privatePaths returns where the flags and the settings keep secrets, and the
// user's own store, even while another is in use.
func (c *call) privatePaths() []string {
	// A user without a data folder has neither.
	groups, _ := c.groups()
	own, _ := dataPath("", "store")
	return slices.Concat(c.secrets.Keyrings, c.secrets.Identities, c.Keys.Identities,
		[]string{c.Keys.Signing, c.Keys.Keyring, c.secrets.PassphraseFile, string(groups), c.Store, own})
}
