package producer

import (
	"errors"
	"fmt"
	"slices"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/trust"
	"github.com/flic-icn/flic/keys"
)

// errNoKey says that a plan needs the user's key, which has not been made yet.
var errNoKey = errors.New("there is no signing key")

// signing says how a version is signed.
type signing struct {
	signer *trust.Signer
	// key is nil for a checksum.
	key *keys.PrivateKey
	// sameAsLast says that the last version has this signer and these certificates.
	sameAsLast bool
}

func (r *request) signing(w icn.Wire) (signing, error) {
	if r.CRC32C && r.Key != nil {
		return signing{}, fail.Invalid("a CRC32C takes the place of the signature; leave out the key or the checksum")
	}
	lastHasChecksum := r.last != nil && r.last.Root != nil && r.last.Root.Signature.Algorithm == icn.CRC32C
	if r.CRC32C || r.Append && lastHasChecksum && r.Key == nil {
		signer, err := trust.NewCRC32C(w)
		return signing{signer: signer, sameAsLast: lastHasChecksum}, err
	}

	key, err := r.signingKey()
	if err != nil {
		return signing{}, err
	}
	sameKey := r.last.SignedBy(key)
	chain := r.Certificates
	keepsChain := chain == nil && sameKey && r.last.Certified
	if keepsChain {
		chain = r.last.Certificates
		if chain == nil {
			name := w.FormatName(r.last.Root.Signature.KeyName)
			return signing{}, fail.GiveCertificate.For(fail.Invalid("%s is signed under the certificate %s, which the store lacks", r.last.Entry.Name, name))
		}
	}
	signer, err := trust.NewSigner(w, key, chain, r.name)
	if err != nil && keepsChain {
		return signing{}, fail.RenewCertificate.For(fmt.Errorf("%s cannot keep the certificates of its last version: %w", r.last.Entry.Name, err))
	} else if err != nil {
		return signing{}, err
	}
	signer.After(r.lastSigned())
	return signing{signer: signer, key: key, sameAsLast: sameKey && sameCertificates(chain, r.last.Certificates)}, nil
}

// signingKey returns the key that was asked for, or else the one that signed the
// last version, or for a new name the preferred default.
func (r *request) signingKey() (*keys.PrivateKey, error) {
	if r.Key != nil {
		return r.Key, nil
	}
	for _, key := range r.defaults.inOrder() {
		if !r.last.Signed() || r.last.SignedBy(key) {
			return key, nil
		}
	}
	switch {
	case r.defaults.trouble != nil:
		return nil, r.defaults.trouble
	case r.last.Signed():
		return nil, fail.GiveSigningKey.For(fail.Invalid("%s is signed by %s, which is not at hand, and any other would lock out its readers", r.last.Entry.Name, r.last.SignerText()))
	}
	return nil, errNoKey
}

// sameCertificates reports whether the last version's chain has all of a new one,
// and is empty only if that is.
func sameCertificates(chain, last []*keys.Certificate) bool {
	isNew := func(c *keys.Certificate) bool {
		return !slices.ContainsFunc(last, func(old *keys.Certificate) bool { return old.String() == c.String() })
	}
	return (len(chain) == 0) == (len(last) == 0) && !slices.ContainsFunc(chain, isNew)
}
