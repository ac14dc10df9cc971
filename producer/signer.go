package producer

import (
	"cmp"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/cert"
	"github.com/flic-icn/flic/internal/trust"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer/internal/record"
)

// setSigner settles what signs the root. It follows the choice of a dialect.
func (v *version) setSigner() (err error) {
	o := v.options
	if o.CRC32C {
		if o.Key != nil {
			return fail.Invalid("a CRC32C takes the place of the signature; leave out the key or the checksum")
		}
		v.signer, err = trust.NewCRC32C(v.Wire)
		return err
	}
	if o.Key = cmp.Or(o.Key, o.DefaultKey); o.Key == nil {
		if o.Key, err = v.ownKey(); err != nil {
			return err
		}
	}
	if v.signer, err = trust.NewSigner(v.Wire, o.Key, o.Certificates, v.Name); err == nil && v.previousRoot != nil {
		v.signer.After(v.previousRoot.Signature.Time)
	}
	return err
}

func (v *version) ownKey() (*keys.PrivateKey, error) { return v.owner.ownKey(v.ctx) }

// keepSigner fills in the previous root's key and certificates, where the options
// give no others. It fails if that key is not at hand.
func (v *version) keepSigner() (err error) {
	o, was := v.options, v.previousRoot.Signature.Algorithm
	switch {
	case o.CRC32C:
		return nil
	case o.Key == nil && was == icn.CRC32C:
		o.CRC32C = true
		return nil
	case o.Key == nil && was.Keyed():
		if o.Key, err = v.previousKey(); err != nil {
			return err
		}
	}
	if o.Certificates == nil && v.signedPrevious(o.Key) && v.certified(v.previousRoot) {
		o.Certificates, err = v.previousCertificates()
	}
	return err
}

// previousKey looks for the previous root's key among the defaults.
func (v *version) previousKey() (*keys.PrivateKey, error) {
	if v.signedPrevious(v.options.DefaultKey) {
		return v.options.DefaultKey, nil
	}
	if made, err := v.owner.HasKey(v.ctx); err != nil {
		return nil, err
	} else if made {
		if key, err := v.ownKey(); err != nil || v.signedPrevious(key) {
			return key, err
		}
	}
	return nil, fail.GiveSigningKey.For(fail.Invalid("%s is signed by %s, which is not at hand, and any other would lock out its readers", v.Entry.Name, v.previousSigner()))
}

// signedPrevious reports whether key, which may be nil, signed the previous version.
func (v *version) signedPrevious(key *keys.PrivateKey) bool {
	if key == nil {
		return false
	}
	// Another publisher's root need not show its key's id.
	root := v.previousRoot
	return key.Public().ID() == v.previous.Entry.KeyID || root != nil && key.Public().Verify(root.Signature.Signed, root.Signature.Value)
}

func (v *version) previousSigner() string {
	if id := v.previous.Entry.KeyID; !id.IsZero() {
		return "the key " + id.String()
	}
	return "another key"
}

// certified reports whether a root names a certificate, and not just a key.
func (v *version) certified(root *icn.Data) bool {
	p := v.Wire.Profile()
	name, ok := cert.SplitName(p, root.Signature.KeyName)
	return p.Discovery && ok && !name.Key.Equal(root.Signature.KeyName)
}

// previousCertificates returns the chain that the store serves for the previous root.
func (v *version) previousCertificates() (chain []*keys.Certificate, err error) {
	for _, k := range record.KeyPackets(v.ctx, v.store, v.Wire, v.previousRoot) {
		if c, err := keys.ParseCertificate(k.Packet); err == nil {
			chain = append(chain, c)
		}
	}
	if chain == nil {
		name := v.Wire.FormatName(v.previousRoot.Signature.KeyName)
		return nil, fail.GiveCertificate.For(fail.Invalid("%s is signed under the certificate %s, which the store lacks", v.Entry.Name, name))
	}
	return chain, nil
}
