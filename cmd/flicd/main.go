// Flicd publishes files as FLIC collections, and serves them over NDN and CCNx.
package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/config"
)

func main() { os.Exit(cli.Run(newCommand())) }

func newCommand() *cobra.Command {
	a := &app{overrides: config.Overrides{}}
	root := cli.Parent(&cobra.Command{
		Use:   "flicd",
		Short: "Publish and serve files over NDN and CCNx",
		Long: `Flicd publishes files into a store, as signed FLIC collections, and serves
that store over NDN and CCNx. Fetch them with flicget.

A NAME is ndn:/a/b or /a/b for NDN, and ccnx:/a/b for CCNx.`,
		Example: `  # Pass a file to another machine; this prints a link for flicget
  flicd share holiday.mp4

  # Publish a file; this prints the flicget command that fetches it
  flicd publish /iso/debian.iso debian.iso

  # Serve the store on udp://127.0.0.1:6363
  flicd serve`,
	})
	f := root.PersistentFlags()
	a.flag(f, "store", "store", "DIR", "the store, or s3://BUCKET/PREFIX (default: in your data folder)")
	f.Var(cli.Value(&a.configFile, "FILE", cli.Text), "config", "settings, which flags override (default $"+configVariable+")")

	section := func(title string, commands ...*cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
		for _, cmd := range commands {
			cmd.GroupID = title
			root.AddCommand(cmd)
		}
	}
	section("Publishing", a.publishCommand(), a.pushCommand(), a.republishCommand(), a.rollbackCommand(), a.mirrorCommand(), a.importCommand(), a.exportCommand())
	section("Serving", a.serveCommand(), a.shareCommand(), a.gatewayCommand(), a.configCommand())
	section("Keeping the store", a.lsCommand(), a.diffCommand(), a.inspectCommand(), a.rmCommand(), a.gcCommand(), a.verifyCommand())
	section("Keys", keygenCommand(), a.pubkeyCommand(), a.certCommand(), a.groupCommand())
	a.addCompletions(root)
	return root
}
