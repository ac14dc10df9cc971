package main

import (
	"fmt"
	"sync/atomic"

	"github.com/spf13/cobra"

	"github.com/flic-icn/flic/cmd/flicd/internal/daemon"
	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/units"
	"github.com/flic-icn/flic/internal/link"
	"github.com/flic-icn/flic/producer"
)

func (a *app) mirrorCommand() *cobra.Command {
	var fetch cli.Fetch
	var o producer.MirrorOptions
	var follow bool
	var cmd *cobra.Command
	interval := daemon.MirrorInterval
	cmd = a.command(&cobra.Command{
		Use:   "mirror NAME",
		Short: "Copy a publication into the store, signature intact",
		Long: `Fetch the packets of NAME that the store lacks, or holds damaged. The mirror
needs no private key, and its readers still trust only the publisher. Encrypted
data needs no key either. Encrypted manifests need --secret or --identity, to
find the packets. For a group, the members' keys are copied too, so give the
manager's server with --via as well.

A mirror that is offered an older version keeps its own, and says so.`,
		Example: `  flicd mirror /iso/debian.iso --via udp://origin.example:6363 --trust publisher.pub
  flicd mirror ccnx:/feed --via tcp://origin.example:6363 --trust publisher.pub --follow`,
	}, func(c *call) error {
		if link.Is(c.args[0]) {
			return fail.Invalid("a link cannot be mirrored, since its file is only for its holders; fetch it with flicget")
		}
		if fetch.Anchors == nil && fetch.RootHash.IsZero() && !fetch.Insecure {
			fetch.Anchors = c.Keys.Trust
		}
		if cmd.Flags().Changed("interval") && !follow {
			return fail.Invalid("--interval has no effect without --follow; add that, or leave it out")
		}
		var err error
		o.Options, err = fetch.Load(c.ctx, c.args[0], &c.secrets)
		if err != nil {
			return err
		}
		bar := &mirrorBar{progress: c.progress}
		o.Progress, o.Warn = bar.update, c.progress.Warn
		how := orCreateOnWrite
		if follow { // which would only keep trying, were the store not to be had
			how = orCreate
		}
		return c.withProducer(how, func(s *producer.Store) error {
			if !follow {
				m, err := s.Mirror(c.ctx, c.args[0], o)
				bar.stop()
				if err != nil {
					return err
				}
				return c.mirrored(m)
			}
			return s.Follow(c.ctx, c.args[0], o, interval, func(m *producer.Mirrored, err error) error {
				bar.stop()
				if err != nil {
					c.progress.Notice(fmt.Sprintf("%s (trying again every %v)", cli.Explain(err), interval))
					return nil
				}
				return c.mirrored(m)
			})
		})
	})
	f := cmd.Flags()
	fetch.AddFlags(f)
	f.Lookup("no-manifest").Hidden = true // a mirror refuses it, and says why
	f.BoolVar(&follow, "follow", false, "keep running, and copy each new version")
	f.Var(cli.Value(&interval, "DURATION", units.ParseDuration), "interval", "how often --follow looks")
	f.BoolVar(&o.FollowWithdrawal, "follow-withdrawal", false, "go back to an older version, and remove the later ones")
	a.secrets.AddFlags(f)
	a.jsonFlag(f)
	return cmd
}

// A mirrorBar shows a progress bar from the moment that a mirror has work.
type mirrorBar struct {
	progress *cli.Progress
	shown    bool
	done     atomic.Int64
}

func (b *mirrorBar) update(done, size int64) {
	b.done.Store(done)
	if !b.shown {
		b.shown = true
		b.progress.Start(size, b.done.Load)
	}
}

func (b *mirrorBar) stop() {
	b.shown = false
	b.progress.Stop()
}

// mirrored prints the outcome of one copy.
func (c *call) mirrored(m *producer.Mirrored) error {
	name := icn.Readable(m.Name)
	text := name + " is up to date\n"
	switch {
	case m.SourceBehind:
		text = fmt.Sprintf("kept %s: this store's version is newer than the one offered\n", name)
		c.progress.Notice(fmt.Sprintf("warning: %s: the source offers an older version; if the newer one was withdrawn, pass --follow-withdrawal", name))
	case m.Changed:
		text = fmt.Sprintf("mirrored %s: %s, %s received, %s added to the store\n",
			name, sizeText(&m.Publication), units.FormatSize(m.BytesReceived), units.FormatSize(m.StoredBytes))
	}
	if m.Mended > 0 {
		text += fmt.Sprintf("mended %s that had been damaged\n", cli.Count(m.Mended, "version"))
	}
	if m.Members > 0 {
		text += fmt.Sprintf("holds the keys of %s of %s\n", cli.Count(m.Members, "member"), m.Group)
	}
	if m.Withdrawn > 0 {
		text += fmt.Sprintf("removed %s that the source no longer offers\n", cli.Count(m.Withdrawn, "newer version"))
	}
	return c.result(struct {
		publication
		Changed         bool  `json:"changed"`
		SourceBehind    bool  `json:"source_behind"`
		Withdrawn       int   `json:"versions_withdrawn"`
		Mended          int   `json:"versions_mended"`
		Members         int   `json:"members"`
		PacketsReceived int64 `json:"packets_received"`
		BytesReceived   int64 `json:"bytes_received"`
	}{describe(&m.Publication), m.Changed, m.SourceBehind, m.Withdrawn, m.Mended, m.Members, m.PacketsReceived, m.BytesReceived}, text)
}
