package keys

import (
	"bytes"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"slices"
	"time"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/cert"
)

// A Certificate is an NDN certificate. It binds a key to an identity, the name
// under which that key may sign.
type Certificate struct {
	parsed *cert.Certificate
	key    *PublicKey
}

// LoadCertificate is [ParseCertificate] for a file.
func LoadCertificate(path string) (*Certificate, error) { return load(path, ParseCertificate) }

// ParseCertificate reads an NDN certificate: binary, in base64 as ndnsec writes
// it, or in PEM as ndnd does. It checks neither the signature nor the dates.
// Data that also holds another certificate, or another key, is an error.
func ParseCertificate(data []byte) (*Certificate, error) {
	f, err := readFile(data, "an NDN certificate")
	if err != nil {
		return nil, err
	}
	var c *Certificate
	for _, e := range f.entries {
		if c == nil {
			c = e.certificate
		} else if e.certificate != nil && !bytes.Equal(e.certificate.parsed.Packet, c.parsed.Packet) {
			return nil, e.at(errSecond("certificate"))
		}
	}
	if c == nil {
		return nil, fail.Invalid("not an NDN certificate: it is a key or an X.509 certificate")
	}
	for _, e := range f.entries {
		if e.public != nil && e.public.id != c.key.id {
			return nil, e.at(errSecond("key"))
		}
	}
	return c, nil
}

func certificateBlock(block *pem.Block) (*Certificate, error) {
	packet := block.Bytes
	inner, _, ok := splitSafeBag(packet)
	if ok {
		packet = inner
	}
	var d icn.Data
	if icn.NDN.ParseData(packet, &d) != nil || d.Type != icn.Key {
		return nil, errOtherForm
	}
	return newCertificate(packet)
}

func newCertificate(packet []byte) (*Certificate, error) {
	parsed, err := cert.Parse(packet)
	if err != nil {
		return nil, fail.Invalid("not an NDN certificate: %v", err)
	}
	key, err := publicDER(parsed.Data.Payload)
	if errors.Is(err, errOtherForm) {
		err = fail.Invalid("certificate %s does not hold a public key", parsed)
	}
	if err != nil {
		return nil, err
	}
	return &Certificate{parsed, key}, nil
}

// SelfSign returns a certificate in which key vouches for itself as identity,
// from now until notAfter.
func SelfSign(key *PrivateKey, identity string, notAfter time.Time) (*Certificate, error) {
	t, _, err := template(key.public, identity, notAfter)
	if err != nil {
		return nil, err
	}
	t.Signer, t.IssuerID = t.KeyName, cert.Self
	return certify(t, key)
}

// Issue returns a certificate in which c's key, which is issuer, vouches for
// subject as identity, from now until notAfter. The identity must be c's or lie
// under it. To answer a request from another tool, which has already named the
// key, pass the request's [Certificate.KeyName] as the identity.
func (c *Certificate) Issue(issuer *PrivateKey, subject *PublicKey, identity string, notAfter time.Time) (*Certificate, error) {
	if issuer.public.id != c.key.id {
		return nil, fail.Invalid("certificate %s is for key %s, not for %s", c, c.key.id, issuer.public.id)
	}
	t, name, err := template(subject, identity, notAfter)
	if err != nil {
		return nil, err
	}
	if !name.HasPrefix(c.parsed.Identity) {
		return nil, fail.Invalid("%s cannot certify %s: a key signs only under its own identity", c.Identity(), icn.NDN.FormatName(name))
	}
	t.Signer, t.IssuerID = c.parsed.Key, "flic"
	return certify(t, issuer)
}

func template(subject *PublicKey, uri string, notAfter time.Time) (t *cert.Template, identity icn.Name, err error) {
	if subject.typ == HMAC {
		return nil, nil, fail.Invalid("an HMAC secret cannot have a certificate; use a key pair")
	}
	if err := subject.CheckStrength(); err != nil {
		return nil, nil, err
	}
	now := time.Now()
	if !notAfter.After(now) || notAfter.UTC().Year() > 9999 {
		return nil, nil, fail.Invalid("a certificate must end between now and the year 9999, not at %s", notAfter.Format(time.RFC3339))
	}
	identity, err = icn.NDN.ParseName(uri)
	if err != nil {
		return nil, nil, err
	}
	p := icn.NDN.Profile()
	keyName := cert.KeyName(p, identity, subject.id)
	if named, ok := cert.SplitKeyName(p, identity); ok {
		identity, keyName = named.Identity, named.Key
	}
	return &cert.Template{
		KeyName:   keyName,
		PublicKey: subject.der,
		Version:   uint64(now.UnixMilli()),
		NotBefore: now.Add(-time.Hour), // for readers whose clocks are behind
		NotAfter:  notAfter,
	}, identity, nil
}

func certify(t *cert.Template, key *PrivateKey) (*Certificate, error) {
	t.Algorithm = icn.Algorithm(key.Type())
	if !slices.Contains(icn.NDN.Profile().Algorithms, t.Algorithm) {
		return nil, fail.Invalid("NDN cannot carry a signature by a key of type %s; use %s, %s or %s", key.Type(), RSA, P256, Ed25519)
	}
	packet, err := t.Sign(key.Sign)
	if err != nil {
		return nil, err
	}
	return newCertificate(packet)
}

// String returns the certificate's name as a URI.
func (c *Certificate) String() string { return c.parsed.String() }

// Identity returns the URI of the name under which the key may sign.
func (c *Certificate) Identity() string { return icn.NDN.FormatName(c.parsed.Identity) }

// KeyName returns the URI of the key's name: IDENTITY/KEY/KEY-ID.
func (c *Certificate) KeyName() string { return icn.NDN.FormatName(c.parsed.Key) }

// Key returns the key that c vouches for.
func (c *Certificate) Key() *PublicKey { return c.key }

// Validity returns the first and the last second at which c is valid.
func (c *Certificate) Validity() (notBefore, notAfter time.Time) {
	s := &c.parsed.Data.Signature
	return time.Unix(s.NotBefore, 0).UTC(), time.Unix(s.NotAfter, 0).UTC()
}

// Packet returns the certificate as a Data packet.
func (c *Certificate) Packet() []byte { return bytes.Clone(c.parsed.Packet) }

// Marshal returns the certificate in lines of base64, as ndnsec reads it.
func (c *Certificate) Marshal() []byte {
	var text []byte
	for line := range slices.Chunk(c.parsed.Packet, 48) {
		text = append(base64.StdEncoding.AppendEncode(text, line), '\n')
	}
	return text
}
