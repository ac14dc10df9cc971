// Package cert reads and writes NDN certificates: Data packets named
// IDENTITY/KEY/KEY-ID/ISSUER-ID/VERSION that hold a public key.
package cert

import (
	"errors"
	"fmt"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
)

const (
	keyComponent = "KEY"
	// Self is the issuer id of a self-signed certificate.
	Self = "self"
	// Freshness is the FreshnessPeriod that the packet specification recommends.
	Freshness = time.Hour
	// grace is how long before its start a certificate counts as valid. Clocks
	// differ, and ndnsec rounds the time of issue up.
	grace = time.Minute
)

// KeyName returns identity/KEY/id.
func KeyName(p *icn.Profile, identity icn.Name, id flic.Hash) icn.Name {
	return p.Child(p.Child(identity, p.GenericType, []byte(keyComponent)), p.GenericType, id[:])
}

// A Name is the name of a key or of a certificate, taken apart.
type Name struct {
	Identity icn.Name
	Key      icn.Name // IDENTITY/KEY/KEY-ID
	KeyID    []byte   // opaque, though ours is the key's id
}

// SplitName takes apart the name of a key or of a certificate.
func SplitName(p *icn.Profile, name icn.Name) (Name, bool) {
	if n, ok := SplitKeyName(p, name); ok {
		return n, true
	}
	return splitCertificateName(p, name)
}

// SplitKeyName takes apart the name of a key.
func SplitKeyName(p *icn.Profile, name icn.Name) (Name, bool) {
	parent, id := p.Split(name)
	identity, mark := p.Split(parent)
	if mark.Type != p.GenericType || string(mark.Value) != keyComponent {
		return Name{}, false
	}
	return Name{identity, name, id.Value}, true
}

func splitCertificateName(p *icn.Profile, name icn.Name) (Name, bool) {
	name, _ = p.Split(name)
	name, _ = p.Split(name)
	return SplitKeyName(p, name)
}

// A Certificate is a parsed certificate. It aliases its Packet.
type Certificate struct {
	Name
	Packet []byte
	Data   icn.Data // its payload is a SubjectPublicKeyInfo
}

// Parse checks the form of a certificate, but not its signature or its dates.
func Parse(packet []byte) (*Certificate, error) {
	c := &Certificate{Packet: packet}
	if err := icn.NDN.ParseData(packet, &c.Data); err != nil {
		return nil, err
	}
	var named bool
	c.Name, named = splitCertificateName(icn.NDN.Profile(), c.Data.Name)
	switch {
	case c.Data.Type != icn.Key:
		return nil, errors.New("its ContentType is not KEY")
	case !named:
		return nil, errors.New("its name is not IDENTITY/KEY/KEY-ID/ISSUER-ID/VERSION")
	case c.Data.Signature.NotAfter == 0:
		return nil, errors.New("it has no validity period")
	}
	return c, nil
}

// String returns the certificate's name as a URI.
func (c *Certificate) String() string { return icn.NDN.FormatName(c.Data.Name) }

// SelfSigned reports whether the certificate names its own key as its signer.
func (c *Certificate) SelfSigned() bool { return c.Data.Signature.KeyName.HasPrefix(c.Key) }

// CheckTime returns an error unless now is within the validity period.
func (c *Certificate) CheckTime(now time.Time) error {
	date := func(t int64) string { return time.Unix(t, 0).UTC().Format(time.RFC3339) }
	s := &c.Data.Signature
	switch {
	case now.Add(grace).Unix() < s.NotBefore:
		return fmt.Errorf("certificate %s is not valid until %s; check this machine's clock", c, date(s.NotBefore))
	case now.Unix() > s.NotAfter:
		return fmt.Errorf("certificate %s expired at %s; it must be issued again", c, date(s.NotAfter))
	}
	return nil
}

// A Template is what a new certificate says.
type Template struct {
	KeyName             icn.Name
	PublicKey           []byte
	IssuerID            string
	Version             uint64
	NotBefore, NotAfter time.Time
	Signer              icn.Name // the name of the key that signs
	Algorithm           icn.Algorithm
}

// Sign returns the certificate as a packet.
func (t *Template) Sign(sign icn.SignFunc) ([]byte, error) {
	p := icn.NDN.Profile()
	return icn.NDN.AppendData(nil, &icn.Data{
		Name:      p.Numbered(p.Child(t.KeyName, p.GenericType, []byte(t.IssuerID)), p.VersionType, t.Version),
		Type:      icn.Key,
		Freshness: Freshness,
		Payload:   t.PublicKey,
		Signature: icn.Signature{
			Algorithm: t.Algorithm,
			KeyName:   t.Signer,
			NotBefore: t.NotBefore.Unix(),
			NotAfter:  t.NotAfter.Unix(),
		},
	}, sign)
}
