package main

import (
	"errors"
	"math"
	"os"
	"runtime/debug"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/units"
	"github.com/flic-icn/flic/producer"
)

func (a *app) publishCommand() *cobra.Command {
	var o producer.Options
	var e encryption
	var d folderFlags
	var to destination
	cmd := a.command(&cobra.Command{
		Use:   "publish NAME FILE|DIR|-",
		Short: "Put a file, a folder or stdin into the store",
		Long: `Cut a file into packets, sign the tree above them, and store it as the newest
version of NAME. A running "flicd serve" serves it at once.

A folder is a snapshot: one version under one signature, which flicget makes into
a folder again. With --snapshot=false, each file is published under NAME by its
relative path. Either way, .flicignore files and --exclude leave things out.

Names such as .git and .env are left out, and a private key in any other file
stops the publication. A pattern that begins with ! lets one through.

A version keeps the last one's signer and readers, or is refused. --key, --secret,
--recipient and --group change them, and --encrypt none ends the encryption.

--secret, --recipient and --group encrypt the data, with the names and sizes of
its files. Mirrors need no key. --encrypt all hides the manifests too, and
--encrypt manifests only those, for other implementations of FLIC.`,
		Example: `  flicd publish /iso/debian.iso debian.iso
  flicd publish ccnx:/site ./public --key publisher.pem

  # Compress it, and let readers of the last version fetch only a patch
  flicd publish /src/app.tar app.tar --compress

  # Put it in a bucket too, where readers need no daemon
  flicd publish /site ./public --to s3://bucket/releases

  # Add to a log
  journalctl --since -1h | flicd publish /logs/today - --append

  # Encrypt a folder for the holders of some SSH keys
  flicd publish /reports ./reports --recipient ~/.ssh/authorized_keys`,
	}, func(c *call) error {
		if err := a.loadSigner(c, c.args[0], &o); err != nil {
			return err
		}
		if err := e.load(a, c, &o); err != nil {
			return err
		}
		return publish(c, o, &e, &d, &to)
	})
	f := cmd.Flags()
	d.addFlags(f, &o)
	to.addFlags(f)
	a.rootFlags(f, &o)
	f.BoolVar(&o.CRC32C, "crc32c", false, "a checksum in place of a signature (CCNx)")
	namings := []string{"hash", "prefix", "segmented", "content", "interest-derived", "data-derived"}
	f.Var(cli.Choice(&o.Naming, namings...), "naming", "segmented or content (NDN's defaults), hash (CCNx's), prefix, interest-derived or data-derived")
	f.Var(cli.Choice(&o.ManifestNaming, namings...), "manifest-naming", "the same for manifests (default: as --naming)")
	f.Var(cli.Value(&o.PacketSize, "BYTES", parsePacketSize), "packet-size", "of a whole packet (default 8000 on NDN, 1400 on CCNx)")
	f.Var(cli.Suggest(cli.Value(&o.Tree, "SHAPE", parseTree), "leaf", "linear"), "tree", "leaf (default), linear, or K,M data and manifest pointers")
	f.Var(cli.Choice(&o.Chunker, "fixed", "content"), "chunker", "fixed (default), or content, by which versions share packets")
	compressionFlags(f, &o)
	f.BoolVar(&o.AllowEmpty, "allow-empty", false, "let an empty file or folder follow a version that was not empty")
	f.BoolVar(&o.AllowSecrets, "allow-secrets", false, allowSecretsUsage)
	f.BoolVar(&o.Append, "append", false, "FILE follows what NAME already holds")
	f.Var(cli.Choice(&o.Dialect, "standard", "chunking-02", "ccnpy", "cefore"), "dialect", "standard (default), chunking-02, ccnpy or cefore (CCNx)")
	f.BoolVar(&o.NoManifest, "no-manifest", false, "plain chunks or segments, each signed")
	f.BoolVar(&o.SHA512, "sha512", false, "point to packets by SHA-512")
	grammarFlags(f, &o.Grammar)
	a.readFlags(f)
	f.Lookup("group").Usage = "encrypt for this group; see 'flicd group'"
	f.Lookup("secret").Usage = "encrypt with this keyring's key for NAME"
	f.Lookup("identity").Usage = "open earlier versions that are encrypted for this key (repeats)"
	e.addFlags(f, &o.Encryption)
	a.jsonFlag(f)
	cli.Sections(cmd,
		"Common flags: compress append key expiry message store to keep json",
		"Folders and updates: snapshot exclude allow-secrets mtime checksum allow-empty patches chunker",
		"Signing: cert passphrase-file crc32c",
		"Encryption: secret recipient encrypt group group-key groups identity secret-number",
		"Encrypted manifests: wrap cipher kdf-hash kdf-name-label key-link",
		"Packets and trees: packet-size naming manifest-naming tree locator no-manifest dialect sha512",
		"Optional fields: field vendor protocol-flag hash-group-locator",
	)
	return cmd
}

// rootFlags adds the flags that shape a root.
func (a *app) rootFlags(f *pflag.FlagSet, o *producer.Options) {
	a.flag(f, "key", "keys.signing", "FILE", "sign with this key (default: the last version's, or your own)")
	a.flag(f, "cert", "keys.certificates", "FILE", "an NDN certificate of the key or an issuer (repeats)")
	f.Var(cli.List(&o.Locators, "NAME", cli.Text), "locator", "a prefix to fetch the packets through (repeats)")
	f.Var(cli.Value(&o.Expiry, "WHEN", parseDeadline), "expiry", "stop being valid after a duration, or at an RFC 3339 time")
	f.VarP(cli.Value(&o.Message, "TEXT", cli.Text), "message", "m", "a message that ls shows; it stays in the store, unencrypted")
}

func parseTree(s string) (producer.Tree, error) {
	s, err := cli.Text(s)
	return producer.Tree(s), err
}

func parsePacketSize(s string) (int, error) {
	size, err := units.ParseSize(s)
	if err == nil && size == 0 {
		return 0, errors.New("a packet needs some bytes")
	}
	return int(min(size, math.MaxInt32)), err
}

// parseDeadline reads a time to come, or how long it is until then.
func parseDeadline(s string) (time.Time, error) {
	if d, err := units.ParseDuration(s); err == nil {
		return time.Now().Add(d), nil
	}
	t, err := time.Parse(time.RFC3339, s)
	if err != nil {
		return t, errors.New("write a duration like 90d, or a time like 2040-01-31T12:00:00Z")
	}
	if time.Until(t) <= 0 {
		return t, errors.New("that time has passed")
	}
	return t, nil
}

// loadSigner fills in the key and the certificates for the root of name. Those of
// the configuration are only defaults, which apply where they can.
func (a *app) loadSigner(c *call, name string, o *producer.Options) error {
	wire, _, err := icn.ParseName(name)
	if err != nil {
		return err
	}
	keyTyped, certificatesTyped := a.overrides["keys.signing"] != nil, a.overrides["keys.certificates"] != nil
	if o.CRC32C && !keyTyped {
		c.Keys.Signing = ""
	}
	if !certificatesTyped && (o.CRC32C || !wire.Profile().Discovery) {
		c.Keys.Certificates = nil
	}
	key, certificates, err := c.signer(c.Keys.Signing)
	if keyTyped {
		o.Key = key
	} else {
		o.DefaultKey = key
	}
	o.Certificates = certificates
	o.Notice = c.progress.Notice
	return err
}

func publish(c *call, o producer.Options, e *encryption, d *folderFlags, to *destination) error {
	name, path := c.args[0], c.args[1]
	input, release := claimStdin()
	defer release()
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		defer file.Close() //nolint:errcheck // it was only read
		input = file
	}
	info, err := input.Stat()
	if err != nil {
		return err
	}
	o.Private = c.privatePaths()
	isDir := info.IsDir() && path != "-"
	if err := d.check(&o, path, isDir); err != nil {
		return err
	}
	if err := to.check(&o, isDir && !d.snapshot); err != nil {
		return err
	}
	if err := to.keepOutOf(path, &o); err != nil {
		return err
	}
	if err := to.catchUp(c, name, &o); err != nil {
		return err
	}
	if err := e.checkIdentities(c, &o); err != nil {
		return err
	}
	mayCompress := isDir || o.Append || o.Compression == producer.Zstd
	if mayCompress && os.Getenv("GOGC") == "" {
		// Most of the heap is the encoders' long-lived buffers, so collecting more often
		// costs little, and nearly halves the peak.
		debug.SetGCPercent(25)
	}

	store := func(s *producer.Store) error {
		var read atomic.Int64
		o.Progress = read.Store
		total := int64(-1)
		if info.Mode().IsRegular() {
			total = info.Size()
		}
		if !cli.IsTerminal(input) {
			c.progress.Start(total, read.Load)
		}
		if isDir {
			return d.publish(c, s, o, e, to)
		}
		p, err := s.Publish(c.ctx, name, input, o)
		if err != nil {
			return err
		}
		return to.published(c, s, p, &o, e)
	}
	return c.withStoreFor(name, &o, store)
}

// withStoreFor calls fn with the store open. It creates none for what would be refused.
func (c *call) withStoreFor(name string, o *producer.Options, fn func(*producer.Store) error) error {
	if exists, err := c.ifStoreExists(fn); exists || err != nil {
		return err
	}
	if err := o.Check(name); err != nil {
		return err
	}
	return c.withProducer(orCreateOnWrite, fn)
}
