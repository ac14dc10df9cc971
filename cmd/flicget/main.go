// Flicget fetches a file or a folder over NDN or CCNx, and verifies every byte of it.
package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/flic-icn/flic/cmd/internal/cli"
)

func main() {
	hideLinks()
	os.Exit(cli.Run(newCommand()))
}

func newCommand() *cobra.Command {
	var g get
	cmd := &cobra.Command{
		Use:   "flicget NAME|LINK|-",
		Short: "Fetch a file or a folder over NDN or CCNx, and verify it",
		Long: `Fetch the file that is published as NAME: ndn:/a/b, /a/b or ccnx:/a/b.
A LINK from "flicd share" needs no flags. With -, the link is read from stdin,
which keeps it out of the shell's history.

The file appears only when it is whole and verified. After an interruption, the
same command resumes. Whatever an existing file of that name, or a --seed, has
in common with it is not fetched. Without -o, only a file that was fetched from
NAME is replaced. A version that is older than one fetched before is refused.

A snapshot makes a folder, or brings the one that -o names up to date. All that
differs is verified first, and the folder is then switched in one step. Nothing
is removed without --delete. To stdout, a snapshot is a tar stream.

With --follow it goes on to each newer version, and outlasts its sources' faults.
With --mount it shows the publication as a folder, and fetches only what is read.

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
  flicget /src/app-2.tar --trust publisher.pub --seed app-1.tar

  # Make ./public an exact copy of a snapshot, or take one file from it
  flicget /site --trust publisher.pub -o public --delete
  flicget /site --trust publisher.pub --path docs/index.html

  # List what an update would change; find out whether a copy has drifted
  flicget /site --trust publisher.pub -o public --delete --dry-run
  flicget /site --trust publisher.pub -o public --check

  # Keep a folder current, and reload a server after each update
  flicget /site --trust publisher.pub -o public --follow --exec 'nginx -s reload'

  # Read a large data set in place, fetching only what is read
  flicget /data/sky --trust publisher.pub --mount sky`,
		Args: cli.Args,
		RunE: func(cmd *cobra.Command, args []string) error { return g.run(cmd, args[0]) },
	}
	f := cmd.Flags()
	f.SortFlags = false
	f.VarP(cli.Value(&g.output, "PATH", cli.Text), "output", "o", "a file, a folder, or - for stdout (default: NAME's last component)")
	g.fetch.AddFlags(f)
	f.Var(cli.Value(&g.part, "RANGE", cli.ParseRange), "range", "only bytes A-B (inclusive), A- or the last -N")
	f.Var(cli.List(&g.seeds, "PATH", cli.Text), "seed", "take what matches from a local file or folder (repeats)")
	g.snapshot.addFlags(f)
	g.compare.addFlags(f)
	g.follow.addFlags(f)
	f.Var(cli.Value(&g.hook.command, "COMMAND", cli.Text), "exec", "run this after each update; the file $FLIC_CHANGES lists the paths")
	g.mount.addFlags(f)
	f.BoolVar(&g.raw, "raw", false, "the bytes as stored: not decrypted, decompressed or unpacked")
	f.Var(cli.Choice(&g.older, "refuse", "warn", "allow"), "older", "for a root older than one accepted before: refuse (default), warn or allow")
	g.secrets.AddFlags(f)
	f.BoolVar(&g.json, "json", false, "print the summary as JSON")
	f.BoolVarP(&g.verbose, "verbose", "v", false, "list the paths that changed, what each source did, and what limited the rate")
	f.BoolVarP(&g.quiet, "quiet", "q", false, "print neither progress nor the summary")
	cli.Sections(cmd,
		"Common flags: trust via output seed range",
		"Snapshots: path exclude list delete force checksum",
		"Looking first: dry-run check",
		"Staying current, and mounting: follow interval exec metrics mount allow-other cache-size",
		"Trust and limits: root-hash insecure older max-age max-size timeout fallback limit-rate",
		"Encryption: secret identity passphrase-file",
		"Other forms: raw no-manifest",
		"Reporting: json verbose quiet",
	)
	return cmd
}
