package main

import (
	"cmp"
	"fmt"
	"net"
	"strings"

	"github.com/spf13/cobra"

	"github.com/flic-icn/flic/cmd/flicd/internal/daemon"
	"github.com/flic-icn/flic/cmd/flicd/internal/gateway"
	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/base/redact"
)

func (a *app) gatewayCommand() *cobra.Command {
	cmd := a.command(&cobra.Command{
		Use:   "gateway",
		Short: "Serve publications over HTTP",
		Long: `Answer GET and HEAD for /ndn/a/b and /ccnx/a/b, by fetching that name through
--via. Only verified bytes are sent. The gateway has no use for a store. It
also serves /healthz, /readyz and /metrics.

A snapshot is a web site at /site/ndn/a/b/-/, with its paths after that.`,
		Example: `  flicd gateway --via udp://127.0.0.1:6363 --trust publisher.pub
  curl -O http://127.0.0.1:8080/ndn/iso/debian.iso`,
	}, a.runGateway)
	f := cmd.Flags()
	cli.Suggest(a.flag(f, "listen", "gateway.listen", "URI", "listen here (default http://"+defaultGateway+")").Value, "http://")
	a.flag(f, "via", "gateway.via", "URI", "a server, forwarder or web folder; several are used at once (repeats)")
	a.flag(f, "trust", "keys.trust", "KEY", "a publisher's key, certificate or sha256:KEYID (repeats)")
	a.secrets.AddFlags(f)
	a.flag(f, "timeout", "gateway.timeout", "DURATION", "give up after this long without progress (default 10s)")
	a.flag(f, "max-fetches", "gateway.max_fetches", "N", fmt.Sprintf("requests served at once (default %d)", gateway.DefaultMaxFetches))
	a.flag(f, "max-size", "gateway.max_size", "SIZE", "refuse a larger file (default 4TiB)")
	older := a.flag(f, "older", "gateway.older", "WORD", "for a root older than one accepted before: refuse (default), warn or allow")
	cli.Suggest(older.Value, "refuse", "warn", "allow")
	a.flag(f, "ready-file", "gateway.ready_file", "PATH", "once serving, write the URI here")
	a.logFlags(f)
	return cmd
}

const defaultGateway = "127.0.0.1:8080"

func (a *app) runGateway(c *call) (err error) {
	fetch := consumer.Options{Via: c.Gateway.Via, Timeout: c.Gateway.Timeout, MaxSize: c.Gateway.MaxSize, Older: c.Gateway.Older}
	if err := cli.AddTrust(&fetch, c.Keys.Trust); err != nil {
		return err
	}
	fetch.Keyring, fetch.Identities, err = c.secrets.Load(c.ctx)
	if err != nil {
		return err
	}
	log := daemon.NewLogger(c.stderr, c.Log.Format, c.Log.Level)
	if a.overrides["store"] != nil {
		log.Warn("--store has no effect, since the gateway fetches only through --via")
	}
	g, err := gateway.New(gateway.Options{Fetch: fetch, MaxFetches: c.Gateway.MaxFetches, Log: log, Version: cli.Version()})
	if err != nil {
		return err
	}
	l, err := new(net.ListenConfig).Listen(c.ctx, "tcp", cmp.Or(c.Gateway.Listen, defaultGateway))
	if err != nil {
		return err
	}
	defer func() { _ = l.Close() }()
	uri := "http://" + l.Addr().String()
	if err := daemon.Announce(c.Gateway.ReadyFile, []string{uri}); err != nil {
		return err
	}
	defer daemon.Withdraw(c.Gateway.ReadyFile)
	log.Info("ready", "uri", uri, "via", strings.Fields(redact.URLs(strings.Join(fetch.Via, " "))), "version", cli.Version())
	defer cli.NeedsCleanUp(c.ctx)()
	return g.Serve(c.ctx, l)
}
