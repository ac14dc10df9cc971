package main

import (
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/flic-icn/flic/cmd/flicd/internal/daemon"
	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/producer"
)

func (a *app) serveCommand() *cobra.Command {
	cmd := a.command(&cobra.Command{
		Use:   "serve",
		Short: "Answer Interests from the store",
		Long: `Serve the store, on both wires, until SIGINT or SIGTERM. SIGHUP reads the
configuration again. Without --listen or --forwarder it listens on
udp://127.0.0.1:6363. A URI is one of these, and port 0 picks a free port:

  udp://HOST:PORT   tcp://HOST:PORT   unix:///PATH
  quic://HOST:PORT  https://HOST:PORT/ndn

Over UDP, flicget proves its address. A client that does not gets at most
100Mbit/s, and at a public address three bytes for each that it sends. A --rate
holds for all. Loopback and --allow are exempt, so list your forwarders there.

It also keeps a copy of each name that the configuration lists under "mirrors".`,
		Example: `  flicd serve
  flicd serve --listen udp://0.0.0.0:6363 --listen quic://0.0.0.0:6367 --allow 10.0.0.0/8
  flicd serve --forwarder unix:///run/nfd/nfd.sock --prefix /example --advertise
  flicd serve --config /etc/flic/flicd.yaml`,
	}, a.serve)
	f := cmd.Flags()
	a.flag(f, "listen", "listen", "URI", "listen here (repeats)")
	a.flag(f, "forwarder", "forwarders", "URI", "connect to NFD or ndnd, and register the names (repeats)")
	a.flag(f, "prefix", "prefixes", "NAME", "register this in place of the names under it (repeats)")
	a.flag(f, "advertise", "advertise", "bool", "have the forwarder's routing spread the names to other nodes").NoOptDefVal = "true"
	a.flag(f, "key", "keys.registration", "FILE", "sign registrations with this key (default: a digest)")
	a.flag(f, "cert", "keys.certificates", "FILE", "an NDN certificate of that key or an issuer (repeats)")
	a.secrets.AddPassphraseFlag(f)
	a.flag(f, "tls-cert", "tls.certificate", "FILE", "the certificate for QUIC (default: the store's own, pinned)")
	a.flag(f, "tls-key", "tls.key", "FILE", "its key, if that is not in the same file")
	a.flag(f, "rate", "limits.rate", "RATE", "for each UDP client, proven or not, or unlimited")
	a.flag(f, "allow", "limits.allow", "NETWORK", "clients that need no proof and have no rate (repeats)")
	a.flag(f, "metrics", "metrics.listen", "[HOST:]PORT", "serve /metrics, /healthz and /readyz (default host: loopback)")
	a.flag(f, "pprof", "metrics.pprof", "bool", "also serve /debug/pprof/ there").NoOptDefVal = "true"
	a.flag(f, "ready-file", "ready_file", "PATH", "once serving, write the listeners' URIs here")
	a.logFlags(f)
	return cmd
}

func (a *app) logFlags(f *pflag.FlagSet) {
	cli.Suggest(a.flag(f, "log-level", "log.level", "WORD", "debug, info (default), warn or error").Value, "debug", "info", "warn", "error")
	cli.Suggest(a.flag(f, "log-format", "log.format", "WORD", "console (default) or json").Value, "console", "json")
}

func (a *app) serve(c *call) error {
	hangup := make(chan os.Signal, 1)
	signal.Notify(hangup, syscall.SIGHUP)
	defer signal.Stop(hangup)

	if err := a.refuseUnusedFlags(c); err != nil {
		return err
	}
	settings, err := c.daemonSettings()
	if err != nil {
		return err
	}
	reload := func() (*daemon.Settings, error) {
		next, err := a.load(c.ctx)
		if err != nil {
			return nil, err
		}
		return next.daemonSettings()
	}
	c.notices = daemon.Notices{Log: daemon.NewLogger(c.stderr, c.Log.Format, c.Log.Level)}
	return c.withProducer(orCreate, func(s *producer.Store) error {
		defer cli.NeedsCleanUp(c.ctx)()
		return daemon.Run(c.ctx, s, daemon.Options{
			Settings: settings, Reload: reload, Hangup: hangup, Log: c.stderr, Version: cli.Version(), NoticePath: c.noticePath(),
		})
	})
}

// refuseUnusedFlags refuses a flag of serve that has no effect. The same setting in
// the file is only logged, since the file may be meant for other flags too.
func (a *app) refuseUnusedFlags(c *call) error {
	unused := c.Unused()
	if c.Keys.Registration == "" {
		unused["keys.certificates"] = "it certifies the key that signs registrations, and there is no --key"
	}
	for flag, key := range map[string]string{
		"tls-cert": "tls.certificate", "key": "keys.registration", "cert": "keys.certificates", "rate": "limits.rate", "allow": "limits.allow",
	} {
		if unused[key] != "" && a.overrides[key] != nil {
			return fail.Invalid("--%s has no effect: %s; add that, or leave the flag out", flag, unused[key])
		}
	}
	return nil
}

func (c *call) daemonSettings() (*daemon.Settings, error) {
	return daemon.NewSettings(c.Config, daemon.KeyLoader{Signer: c.signer, Readers: c.readKeys})
}
