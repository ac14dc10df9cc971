package interop

import (
	"testing"

	"github.com/flic-icn/flic/integration/internal/rig"
)

// An identity is a key in ndnsec's keychain, and a file with its certificate.
type identity struct{ name, cert string }

func selfSigned(h *rig.Host, name, keyType string) identity {
	return identity{name, saved(h, "ndnsec", "key-gen", "--type", keyType, name)}
}

func (issuer identity) issue(h *rig.Host, name, keyType string, flags ...string) identity {
	request := selfSigned(h, name, keyType).cert
	cert := saved(h, "ndnsec", append(append([]string{"cert-gen", "--sign-id", issuer.name}, flags...), request)...)
	h.Must("ndnsec", "cert-install", cert)
	return identity{name, cert}
}

// signing returns the flags that make flicd sign as id.
func (id identity) signing(h *rig.Host, issuers ...identity) []string {
	const passphrase = "open sesame"
	flags := []string{
		"--key", saved(h, "ndnsec", "export", "--password", passphrase, "--identity", id.name),
		"--passphrase-file", h.Write(h.Fresh("passphrase"), []byte(passphrase+"\n")),
		"--cert", id.cert,
	}
	for _, issuer := range issuers {
		flags = append(flags, "--cert", issuer.cert)
	}
	return flags
}

func TestNdnsecChain(t *testing.T) {
	rig.Need(t, "ndnsec")
	each(t, fullKinds(), func(t *testing.T, h *rig.Host, kind rig.Kind) {
		org := selfSigned(h, "/org", "e")
		site := org.issue(h, "/org/site", "r")
		host := site.issue(h, "/org/site/host", "e")
		stranger := selfSigned(h, "/other", "e")

		p, f := newPublisher(h), h.Forwarder(kind, rig.ForwarderOptions{})
		o := p.publish("/org/site/host/a", 50_000, host.signing(h, site)...)
		p.serve(f, f.Unix, "/org/site/host/a")
		h = f.Client()
		o.open = []string{patient}
		for _, anchor := range []identity{org, site, host} {
			fetch(h, o, "--trust", anchor.cert)
		}
		refused(t, h, 4, "trust", o.Name, patient, "--trust", stranger.cert)
	})
}

func TestNdnsecTakesOurCertificates(t *testing.T) {
	t.Parallel()
	rig.Need(t, "ndnsec")
	h := rig.NewHost(t)
	org := selfSigned(h, "/org", "e")
	p := newPublisher(h)
	request := saved(h, "flicd", "cert", "self-sign", "/org/host", "--key", p.key)
	cert := saved(h, "ndnsec", "cert-gen", "--sign-id", org.name, request)
	o := p.publish("/org/host/a", 100, "--cert", cert)
	o.open = []string{"--trust", org.cert, patient}
	fetch(h, o, "--via", h.Serve(p.store, "--listen", "udp://127.0.0.1:0").URIs[0])
}

// NFD counts a UDP face as remote, so it checks who signed the registration.
func TestNFDChecksRegistrations(t *testing.T) {
	t.Parallel()
	rig.Need(t, "ndnsec")
	h := hostFor(t, rig.NFD)
	org := selfSigned(h, "/org", "e")
	signing := org.issue(h, "/org/host", "e").signing(h)
	p, f := newPublisher(h), h.Forwarder(rig.NFD, rig.ForwarderOptions{Anchor: org.cert})
	o := p.publish("/org/host/a", 50_000)

	stranger := h.Serve(p.store, append(selfSigned(h, "/other", "e").signing(h), "--forwarder", f.UDP)...)
	stranger.AwaitLog("403")
	if f.HasRoute("/org/host/a") {
		t.Error("NFD took a command from a key that it cannot trust")
	}
	stranger.Stop()

	h.Serve(p.store, append(signing, "--forwarder", f.UDP)...)
	f.AwaitRoute("/org/host/a")
	fetch(f.Client(), o)
}
