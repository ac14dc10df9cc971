package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/flic-icn/flic/cmd/flicd/internal/keyfile"
	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/keys"
)

func (a *app) certCommand() *cobra.Command {
	return cli.Parent(&cobra.Command{
		Use:   "cert",
		Short: "Make and read NDN certificates",
		Long: `An NDN certificate binds a key to an identity, the name under which it may sign.
Readers who trust one certificate also trust the keys that it certifies.`,
		Example: `  flicd cert self-sign /example --key root.pem -o root.cert
  flicd cert issue site.pem.pub /example/site --key root.pem --cert root.cert -o site.cert
  flicd publish /example/site/index.html index.html --key site.pem --cert site.cert
  flicget /example/site/index.html --trust root.cert`,
	}, a.selfSignCommand(), a.issueCommand(), a.showCommand())
}

// certifyCommand completes a command that signs a certificate and writes it.
func (a *app) certifyCommand(cmd *cobra.Command, sign func(*call, *keys.PrivateKey, time.Time) (*keys.Certificate, error)) *cobra.Command {
	var output string
	var expiry time.Time
	a.command(cmd, func(c *call) error {
		if c.Keys.Signing == "" {
			return fail.Invalid("a certificate needs a key to sign it; pass --key, after 'flicd keygen' if you have none")
		}
		key, err := c.secrets.LoadPrivate(c.ctx, c.Keys.Signing)
		if err != nil {
			return err
		}
		if expiry.IsZero() {
			expiry = time.Now().AddDate(1, 0, 0)
		}
		certificate, err := sign(c, key, expiry)
		switch {
		case err != nil:
			return err
		case output == "" || output == "-":
			return c.result(nil, string(certificate.Marshal()))
		}
		return keyfile.Create(output, certificate.Marshal(), 0o644)
	})
	f := cmd.Flags()
	a.flag(f, "key", "keys.signing", "FILE", "the private key that signs")
	f.Var(cli.Value(&expiry, "WHEN", parseDeadline), "expiry", "a duration, or an RFC 3339 time (default 1y)")
	f.VarP(cli.Value(&output, "FILE", cli.Text), "output", "o", "a new file to write (default: stdout)")
	a.secrets.AddPassphraseFlag(f)
	return cmd
}

func (a *app) selfSignCommand() *cobra.Command {
	return a.certifyCommand(&cobra.Command{
		Use:     "self-sign IDENTITY",
		Short:   "Make a certificate in which a key vouches for itself",
		Example: "  flicd cert self-sign /example --key root.pem --expiry 10y -o root.cert",
	}, func(c *call, key *keys.PrivateKey, expiry time.Time) (*keys.Certificate, error) {
		return keys.SelfSign(key, c.args[0], expiry)
	})
}

func (a *app) issueCommand() *cobra.Command {
	cmd := a.certifyCommand(&cobra.Command{
		Use:   "issue PUBLIC-KEY [IDENTITY]",
		Short: "Certify another key",
		Long: `Vouch for PUBLIC-KEY as IDENTITY, which must be the issuer's or lie under it.
If PUBLIC-KEY is a self-signed certificate, as "ndnsec sign-req" writes,
IDENTITY defaults to the one that it asks for.`,
		Example: "  flicd cert issue site.pem.pub /example/site --key root.pem --cert root.cert -o site.cert",
	}, issue)
	a.flag(cmd.Flags(), "cert", "keys.certificates", "FILE", "the certificate of --key (repeats)")
	return cmd
}

func issue(c *call, key *keys.PrivateKey, expiry time.Time) (*keys.Certificate, error) {
	subject, err := keys.LoadPublic(c.args[0])
	if err != nil {
		return nil, err
	}
	var identity string
	if len(c.args) > 1 {
		identity = c.args[1]
	} else if request, err := keys.LoadCertificate(c.args[0]); err == nil {
		identity = request.KeyName()
	} else {
		return nil, fail.Invalid("%s is a bare key, so IDENTITY is needed; give it after the key", c.args[0])
	}
	chain, err := cli.LoadAll(c.Keys.Certificates, keys.LoadCertificate)
	if err != nil {
		return nil, err
	}
	for _, issuer := range chain {
		if issuer.Key().ID() == key.Public().ID() {
			return issuer.Issue(key, subject, identity, expiry)
		}
	}
	return nil, fail.Invalid("the issuer needs a certificate of its own; pass that of %s with --cert", c.Keys.Signing)
}

func (a *app) showCommand() *cobra.Command {
	cmd := a.command(&cobra.Command{
		Use:     "show FILE",
		Short:   "Print what a certificate says, without checking it",
		Example: "  flicd cert show site.cert",
	}, func(c *call) error {
		cert, err := keys.LoadCertificate(c.args[0])
		if err != nil {
			return err
		}
		from, until := cert.Validity()
		key := cert.Key()
		return c.result(map[string]any{
			"name": cert.String(), "identity": cert.Identity(), "key_type": key.Type(), "key_id": key.ID(),
			"not_before": from.UTC(), "not_after": until.UTC(),
		}, fmt.Sprintf("name      %s\nidentity  %s\nkey       %s %s\nvalid     %s to %s\n",
			icn.Readable(cert.String()), icn.Readable(cert.Identity()), key.Type(), key.ID(), from.UTC().Format(time.RFC3339), until.UTC().Format(time.RFC3339)))
	})
	a.jsonFlag(cmd.Flags())
	return cmd
}
