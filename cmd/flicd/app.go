package main

import (
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/config"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/userdir"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
	"github.com/flic-icn/flic/store"
)

const configVariable = "FLIC_CONFIG"

// An app holds the flags that several commands have.
type app struct {
	configFile string
	overrides  config.Overrides
	secrets    cli.Secrets
	groupName  string
	json       bool
}

// A call is one run of a command, with the settings of the file and the flags.
type call struct {
	*config.Config
	ctx            context.Context
	args           []string
	stdout, stderr io.Writer
	// secrets are those of the flags, or else of the file.
	secrets   cli.Secrets
	groupName string
	json      bool
	progress  *cli.Progress
	// advised is set once the user has been told how to serve the store.
	advised bool
	// notices hears from the store. By default progress does.
	notices store.Notifier
}

// command completes cmd, so that it checks its arguments and then calls run.
func (a *app) command(cmd *cobra.Command, run func(*call) error) *cobra.Command {
	cmd.Args = cli.Args
	cmd.Flags().SortFlags = false
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		c, err := a.load(cmd.Context())
		if err != nil {
			return err
		}
		c.args, c.stdout, c.stderr = args, cmd.OutOrStdout(), cmd.ErrOrStderr()
		c.progress = cli.NewProgress(c.stderr, cmd.Root().Name())
		c.notices = c.progress
		defer c.progress.Stop()
		return run(c)
	}
	return cmd
}

// flag adds a flag that overrides the setting with the given key.
func (a *app) flag(f *pflag.FlagSet, name, key, kind, usage string) *pflag.Flag {
	return f.VarPF(cli.Func(kind, func(s string) error { return a.overrides.Set(key, s) }), name, "", usage)
}

func (a *app) jsonFlag(f *pflag.FlagSet) {
	f.BoolVar(&a.json, "json", false, "print the result as JSON")
}

// readFlags adds the flags that open an encrypted tree in the store.
func (a *app) readFlags(f *pflag.FlagSet) {
	a.secrets.AddFlags(f)
	f.Var(cli.Value(&a.groupName, "NAME", cli.Text), "group", "open manifests encrypted for this group, which you manage")
	a.groupsFlag(f)
}

func (a *app) configPath() string { return cmp.Or(a.configFile, os.Getenv(configVariable)) }

// load reads the configuration, as it is now.
func (a *app) load(ctx context.Context) (c *call, err error) {
	c = &call{Config: new(config.Config), ctx: ctx, secrets: a.secrets, groupName: a.groupName, json: a.json}
	if path := a.configPath(); path != "" {
		if c.Config, err = config.Load(path); err != nil {
			return nil, err
		}
	}
	if c.secrets.Keyrings == nil && c.Keys.Keyring != "" {
		c.secrets.Keyrings = []string{c.Keys.Keyring}
	}
	if c.secrets.Identities == nil {
		c.secrets.Identities = c.Keys.Identities
	}
	c.secrets.PassphraseFile = cmp.Or(c.secrets.PassphraseFile, c.Keys.PassphraseFile)
	return c, a.overrides.Apply(c.Config)
}

// dataPath returns given or, if that is empty, a place in the user's data folder.
func dataPath(given, name string) (string, error) {
	if given != "" {
		return given, nil
	}
	dir, err := config.DataDir()
	if err != nil {
		return "", fail.Invalid("cannot find your data folder (%w); pass --%s", err, name)
	}
	return filepath.Join(dir, name), nil
}

// storeLocation returns the store that was given, or else the user's own.
func (c *call) storeLocation() (string, error) { return dataPath(c.Store, "store") }

// An opening says what to do where there is no store yet.
type opening int

const (
	mustExist opening = iota
	orCreate
	// orCreateOnWrite leaves no new store behind a command that is refused.
	orCreateOnWrite
)

// withProducer calls fn with the store open. If that must exist and does not,
// the error matches flic.ErrNotFound.
func (c *call) withProducer(how opening, fn func(*producer.Store) error) error {
	location, err := c.storeLocation()
	if err != nil {
		return err
	}
	if err := c.guardDataDir(how); err != nil {
		return err
	}
	s, err := producer.Open(c.ctx, location, producer.StoreOptions{
		CacheDir: c.Cache.Dir, CacheSize: c.Cache.Size, Notices: c.notices,
		MustExist: how == mustExist, CreateOnWrite: how == orCreateOnWrite,
	})
	if err != nil {
		return err
	}
	return errors.Join(fn(s), s.Close())
}

// guardDataDir keeps other users out of the default store.
func (c *call) guardDataDir(how opening) error {
	dir, err := userdir.Data()
	switch {
	case c.Store != "":
		return nil
	case err != nil:
		return err
	case how != mustExist:
		return userdir.MakePrivate(dir)
	}
	return userdir.KeepPrivate(dir)
}

// ifStoreExists calls fn with the store open, and reports whether there is one.
func (c *call) ifStoreExists(fn func(*producer.Store) error) (exists bool, _ error) {
	err := c.withProducer(mustExist, func(s *producer.Store) error {
		exists = true
		return fn(s)
	})
	if !exists && errors.Is(err, flic.ErrNotFound) {
		return false, nil
	}
	return exists, err
}

// signer loads the key at path, unless that is empty, and the certificates.
func (c *call) signer(path string) (key *keys.PrivateKey, chain []*keys.Certificate, err error) {
	if path != "" {
		if key, err = c.secrets.LoadPrivate(c.ctx, path); err != nil {
			return nil, nil, err
		}
	}
	chain, err = cli.LoadAll(c.Keys.Certificates, keys.LoadCertificate)
	return key, chain, err
}

// readKeys loads the keys that open an encrypted tree in the store.
func (c *call) readKeys() (keys.Keyring, []*keys.PrivateKey, error) {
	keyring, identities, err := c.secrets.Load(c.ctx)
	if err != nil || c.groupName == "" {
		return keyring, identities, err
	}
	g, err := c.group(c.groupName)
	if err != nil {
		return nil, nil, err
	}
	return keyring, append(identities, g.Keys...), nil
}

// result prints v if JSON is wanted, and otherwise the text.
func (c *call) result(v any, text string) (err error) {
	c.progress.Above(func() {
		if c.json {
			err = cli.WriteJSON(c.stdout, v)
		} else {
			_, err = io.WriteString(c.stdout, text)
		}
	})
	return err
}
