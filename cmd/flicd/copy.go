package main

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/base/units"
	"github.com/flic-icn/flic/producer"
)

func (a *app) mirrorCommand() *cobra.Command {
	var fetch cli.Fetch
	var follow bool
	interval := 5 * time.Second
	cmd := a.command(&cobra.Command{
		Use:   "mirror NAME",
		Short: "Copy a collection into the store, signature intact",
		Long: `Fetch the packets of NAME that the store lacks, or holds damaged. The mirror
needs no private key, and its readers still trust only the publisher. An
encrypted collection needs --secret or --identity, to find its packets.`,
		Example: `  flicd mirror /iso/debian.iso --via udp://origin.example:6363 --trust publisher.pub
  flicd mirror ccnx:/feed --via tcp://origin.example:6363 --trust publisher.pub --follow`,
	}, func(c *call) error {
		if fetch.Anchors == nil && fetch.RootHash.IsZero() && !fetch.Insecure {
			fetch.Anchors = c.Keys.Trust
		}
		options, err := fetch.Load(c.ctx, &c.secrets)
		if err != nil {
			return err
		}
		return c.withProducer(orCreate, func(s *producer.Store) error {
			if follow {
				return keepMirroring(c, s, options, interval)
			}
			m, err := c.mirror(s, options)
			if err != nil {
				return err
			}
			return c.mirrored(m)
		})
	})
	f := cmd.Flags()
	fetch.AddFlags(f)
	f.BoolVar(&follow, "follow", false, "keep running, and copy each new version")
	f.Var(cli.Value(&interval, "DURATION", units.ParseDuration), "interval", "how often --follow looks")
	a.secrets.AddFlags(f)
	a.jsonFlag(f)
	return cmd
}

// mirror copies the newest version once, with a progress bar if there is work.
func (c *call) mirror(s *producer.Store, options consumer.Options) (*producer.Mirrored, error) {
	var done atomic.Int64
	var start sync.Once
	defer c.progress.Stop()
	return s.Mirror(c.ctx, c.args[0], producer.MirrorOptions{Options: options, Progress: func(n, size int64) {
		start.Do(func() { c.progress.Start(size, done.Load) })
		done.Store(n)
	}})
}

// keepMirroring outlasts every error but a mistake in the command, and prints
// only what is news.
func keepMirroring(c *call, s *producer.Store, options consumer.Options, interval time.Duration) error {
	var complaint string
	for first := true; c.ctx.Err() == nil; first = false {
		m, err := c.mirror(s, options)
		switch {
		case err == nil:
			if first || m.Changed || complaint != "" {
				if err := c.mirrored(m); err != nil {
					return err
				}
			}
			complaint = ""
		case first && errors.Is(err, flic.ErrInvalid):
			return err
		case c.ctx.Err() == nil && err.Error() != complaint:
			complaint = err.Error()
			c.progress.Notice(fmt.Sprintf("%s (trying again every %v)", cli.Explain(err), interval))
		}
		select {
		case <-c.ctx.Done():
		case <-time.After(interval):
		}
	}
	return nil
}

func (c *call) mirrored(m *producer.Mirrored) error {
	text := m.Name + " is up to date\n"
	if m.Changed {
		text = fmt.Sprintf("mirrored %s: %s, %s received, %s added to the store\n",
			m.Name, sizeText(&m.Publication), units.FormatSize(m.BytesReceived), units.FormatSize(m.StoredBytes))
	}
	return c.result(struct {
		publication
		Changed         bool  `json:"changed"`
		PacketsReceived int64 `json:"packets_received"`
		BytesReceived   int64 `json:"bytes_received"`
	}{describe(&m.Publication), m.Changed, m.PacketsReceived, m.BytesReceived}, text)
}

func (a *app) importCommand() *cobra.Command {
	cmd := a.command(&cobra.Command{
		Use:   "import DIR",
		Short: "Put a folder of packets into the store",
		Long: `Store the packets in DIR, one a file, and publish each root among them under
the name that it bears. Encrypted collections need no key.`,
		Example: "  flicd import ./packets",
	}, func(c *call) error {
		return c.withProducer(orCreate, func(s *producer.Store) error {
			imported, err := s.Import(c.ctx, c.args[0], c.progress.Notice)
			if err != nil {
				return err
			}
			var text []byte
			all := []publication{}
			for _, p := range imported {
				all = append(all, describe(p))
				text = fmt.Appendf(text, "imported %s: %s, root %s\n", p.Name, sizeText(p), p.RootHash)
			}
			return c.result(all, string(text))
		})
	})
	a.jsonFlag(cmd.Flags())
	return cmd
}

func (a *app) exportCommand() *cobra.Command {
	cmd := a.command(&cobra.Command{
		Use:     "export NAME DIR",
		Short:   "Write a publication's packets to a folder",
		Long:    `Write each packet of NAME to a file in DIR, named by its hash in hex.`,
		Example: "  flicd export ccnx:/iso/debian.iso ./packets",
	}, func(c *call) error {
		keyring, identities, err := c.readKeys()
		if err != nil {
			return err
		}
		return c.withProducer(mustExist, func(s *producer.Store) error {
			packets, err := s.Export(c.ctx, c.args[0], c.args[1], keyring, identities)
			if err != nil {
				return err
			}
			return c.result(map[string]int64{"packets": packets}, fmt.Sprintf("exported %s to %s\n", cli.Count(packets, "packet"), c.args[1]))
		})
	})
	a.readFlags(cmd.Flags())
	a.jsonFlag(cmd.Flags())
	return cmd
}
