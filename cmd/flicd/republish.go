package main

import (
	"cmp"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/producer"
)

func (a *app) republishCommand() *cobra.Command {
	var r reissue
	cmd := a.command(&cobra.Command{
		Use:   "republish OLD-NAME NEW-NAME",
		Short: "Promote a publication to another name, or sign it afresh",
		Long: `Make what OLD-NAME holds the newest version of NEW-NAME. OLD-NAME stays as it is,
and the two may be the same. NEW-NAME keeps its signer, unless --key gives another.

A folder or a compressed file gets a patch from the last version of NEW-NAME, so
that its readers fetch little. Anything else gets a new root above the same packets.

An encrypted publication keeps its readers. If its manifests are encrypted, it
needs --secret, --identity or --group. If NEW-NAME is encrypted for others,
confirm the change: name the readers of OLD-NAME with --secret, --recipient or
--group, or pass --encrypt none.`,
		Example: `  flicd republish /site/staging /site/live
  flicd republish /site/staging /site/live --version 1797866400000000 --to s3://bucket/releases
  flicd republish /iso/latest /iso/latest --key new-key.pem`,
	}, func(c *call) error {
		return r.run(a, c, c.args[1], func(s *producer.Store) (*producer.Publication, error) {
			return s.RepublishVersion(c.ctx, c.args[0], r.version, c.args[1], r.options)
		})
	})
	f := cmd.Flags()
	r.addFlags(a, f, "the version of OLD-NAME, as ls shows it (default: the newest)")
	f.BoolVar(&r.options.KeepSignature, "keep-signature", false, "point to the old root, whose signature then stays in the collection")
	return cmd
}

func (a *app) rollbackCommand() *cobra.Command {
	var r reissue
	cmd := a.command(&cobra.Command{
		Use:   "rollback NAME",
		Short: "Sign an earlier version as the newest",
		Long: `Publish the content of an earlier version of NAME again, as a new version.
Followers and mirrors take it as they take any other, and fetch only a patch. The
version that it replaces stays in the store, so a second rollback undoes the first.

By default it goes back to the version before the newest, and past any that have
the same content as that. If the newest has been removed, it goes back to the
newest that is left. It does not go back across a change of readers.`,
		Example: `  flicd rollback /site
  flicd rollback ccnx:/site --version 1797866400000000 -m 'the login page is broken'
  flicd rollback /site --to s3://bucket/releases`,
	}, func(c *call) error {
		return r.run(a, c, c.args[0], func(s *producer.Store) (*producer.Publication, error) {
			return s.Rollback(c.ctx, c.args[0], r.version, r.options)
		})
	})
	r.addFlags(a, cmd.Flags(), "the version to go back to, as ls shows it (default: the one before)")
	return cmd
}

// A reissue holds the flags of a command that makes a new version out of a stored one.
type reissue struct {
	version    uint64
	options    producer.Options
	encryption encryption
	to         destination
}

func (r *reissue) addFlags(a *app, f *pflag.FlagSet, versionUsage string) {
	f.Var(cli.Value(&r.version, "N", parsePositive), "version", versionUsage)
	r.to.addFlags(f)
	a.rootFlags(f, &r.options)
	f.BoolVar(&r.options.AllowEmpty, "allow-empty", false, "let an empty file or folder follow a version that was not empty")
	a.readFlags(f)
	r.encryption.addReaderFlags(f, &r.options.Encryption)
	f.Lookup("recipient").Usage = "confirm that the readers are these keys (repeats)"
	a.jsonFlag(f)
}

// run has publish make the new version of name, and then pushes and prints that.
func (r *reissue) run(a *app, c *call, name string, publish func(*producer.Store) (*producer.Publication, error)) error {
	o := &r.options
	if err := a.loadSigner(c, name, o); err != nil {
		return err
	}
	if err := r.encryption.load(a, c, o); err != nil {
		return err
	}
	if err := r.to.check(o, false); err != nil {
		return err
	}
	return c.withProducer(mustExist, func(s *producer.Store) error {
		if err := r.to.catchUp(c, name, o); err != nil {
			return err
		}
		if r.encryption.identityTyped { // which has no effect on what is not encrypted
			o.Encryption.Mode = cmp.Or(o.Encryption.Mode, producer.EncryptManifests)
		}
		p, err := publish(s)
		if err != nil {
			return err
		}
		return r.to.published(c, s, p, o, &r.encryption)
	})
}
