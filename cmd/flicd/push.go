package main

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"os"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/realpath"
	"github.com/flic-icn/flic/internal/base/units"
	"github.com/flic-icn/flic/internal/web"
	"github.com/flic-icn/flic/producer"
)

func (a *app) pushCommand() *cobra.Command {
	var d destination
	cmd := a.command(&cobra.Command{
		Use:   "push NAME... DEST",
		Short: "Write publications as plain files, for a web host or a bucket",
		Long: `Write the newest versions of each NAME to a web folder. DEST is a folder or
s3://BUCKET/PREFIX. Any host that serves those files is then a source, and need
not be trusted: give its URL to flicget with --via.

Only what is new there is written, and a version appears all at once. What only
older versions than the kept ones use is removed, and so are the versions that
"flicd rm" has removed from the store. Damaged bundles are written again.`,
		Example: `  flicd push /site s3://bucket/releases

  # For a host that takes rsync
  flicd push /site /iso/debian.iso ./www
  rsync -a --delay-updates --delete-after ./www/ host:/var/www/releases/`,
	}, func(c *call) (err error) {
		names := c.args[:len(c.args)-1]
		d.location = c.args[len(names)]
		if err := d.options.Check(d.location); err != nil {
			return err
		}
		d.options.Keyring, d.options.Identities, err = c.readKeys()
		if err != nil {
			return err
		}
		return c.withProducer(mustExist, func(s *producer.Store) error {
			all, err := d.push(c, s, names...)
			for _, p := range all {
				result := pushed{p.Name, p.RootHash.String(), p.FilesWritten, p.BytesWritten}
				if err := c.result(result, d.text(p)); err != nil {
					return err
				}
			}
			return err
		})
	})
	d.keepFlag(cmd.Flags())
	a.readFlags(cmd.Flags())
	a.jsonFlag(cmd.Flags())
	return cmd
}

// pushed is a producer.Pushed as --json prints it.
type pushed struct {
	Name         string `json:"name"`
	RootHash     string `json:"root_hash"`
	FilesWritten int64  `json:"files_written"`
	BytesWritten int64  `json:"bytes_written"`
}

// A destination is the web folder that a command pushes to, if it has a location.
type destination struct {
	location string
	options  producer.PushOptions
}

func (d *destination) keepFlag(f *pflag.FlagSet) {
	usage := fmt.Sprintf("versions of each name that stay in the web folder (default %d)", producer.DefaultKeep)
	f.Var(cli.Value(&d.options.Keep, "N", parseKeep), "keep", usage)
}

func parseKeep(s string) (int, error) {
	n, err := strconv.Atoi(s)
	if err != nil || n < 1 {
		return 0, errors.New("write a whole number above 0")
	}
	return n, nil
}

// addFlags adds those of a command that pushes what it has published.
func (d *destination) addFlags(f *pflag.FlagSet) {
	f.Var(cli.Value(&d.location, "DEST", cli.Text), "to", "then push to this folder or s3://BUCKET/PREFIX; see 'flicd push'")
	d.keepFlag(f)
}

// check refuses, before anything is published, what could not be pushed afterwards.
func (d *destination) check(o *producer.Options, fileByFile bool) error {
	switch {
	case d.location == "" && d.options.Keep != 0:
		return fail.Invalid("--keep is for a web folder; name one with --to, or leave it out")
	case d.location == "":
		return nil
	case o.NoManifest:
		return fail.Invalid("a web folder holds only collections with a manifest; leave out --no-manifest or --to")
	case fileByFile:
		return fail.Invalid("--to pushes one name; leave out --snapshot=false, or give the files' names to 'flicd push'")
	}
	return cmp.Or(d.options.Check(d.location), o.CheckPush())
}

// keepOutOf leaves the web folder out of the publication of a folder that holds it. Otherwise
// each version would have all those before it.
func (d *destination) keepOutOf(path string, o *producer.Options) error {
	if _, err := os.Stat(d.location); err != nil {
		return nil //nolint:nilerr // there is nothing to leave out
	}
	inside, ok := realpath.Within(path, d.location)
	switch {
	case inside == ".":
		return fail.Invalid("%s is what is published; give --to another folder", d.location)
	case ok:
		o.Exclude = append(o.Exclude, realpath.Of(d.location))
	}
	return nil
}

// catchUp takes the last version from the web folder, if there is one and the store is behind it.
func (d *destination) catchUp(c *call, name string, o *producer.Options) error {
	if d.location == "" {
		return nil
	}
	d.options.Keyring, d.options.Identities = o.Keyring, o.Identities
	take := func(s *producer.Store) error {
		taken, err := s.CatchUp(c.ctx, name, d.location, *o)
		if taken != nil {
			c.progress.Notice(fmt.Sprintf("took the last version of %s from %s", icn.Readable(taken.Name), d.location))
		}
		return err
	}
	return c.withStoreFor(name, o, take)
}

func (d *destination) push(c *call, s *producer.Store, names ...string) ([]producer.Pushed, error) {
	d.options.Notice = c.progress.Notice
	return s.Push(c.ctx, names, d.location, d.options)
}

func (d *destination) text(p producer.Pushed) string {
	if p.FilesWritten == 0 {
		return fmt.Sprintf("%s is up to date in %s\n", icn.Readable(p.Name), d.location)
	}
	return fmt.Sprintf("pushed %s to %s: %s in %s\n", icn.Readable(p.Name), d.location, units.FormatSize(p.BytesWritten), cli.Count(p.FilesWritten, "file"))
}

// published pushes a new publication, if there is a destination, and prints it.
func (d *destination) published(c *call, s *producer.Store, p *producer.Publication, o *producer.Options, e *encryption) error {
	if d.location == "" {
		return c.published(p, o, e.recipients)
	}
	all, err := d.push(c, s, p.Name)
	if err != nil {
		return fmt.Errorf("%s is published in the store, and 'flicd push' can try again to push it: %w", p.Name, err)
	}
	c.remarkOnDate(p)
	result := describe(p)
	result.FilesWritten, result.BytesWritten = &all[0].FilesWritten, &all[0].BytesWritten
	text := publishedText(p) + d.text(all[0]) + "give readers this, with the URL at which they reach that folder after --via:\n"
	return c.result(result, text+cli.Quote(c.fetchCommand(p, o, e.recipients, d.url())...)+"\n")
}

// url returns the likeliest address at which the web folder can be read.
func (d *destination) url() string {
	path, inBucket := strings.CutPrefix(d.location, "s3://")
	if !inBucket {
		return web.FileURL(absolute(d.location))
	}
	bucket, prefix, _ := strings.Cut(path, "/")
	endpoint, err := url.Parse(cmp.Or(os.Getenv("AWS_ENDPOINT_URL_S3"), os.Getenv("AWS_ENDPOINT_URL")))
	if err != nil || endpoint.Host == "" {
		return (&url.URL{Scheme: "https", Host: bucket + ".s3.amazonaws.com"}).JoinPath(prefix, "/").String()
	}
	return (&url.URL{Scheme: endpoint.Scheme, Host: endpoint.Host}).JoinPath(bucket, prefix, "/").String()
}
