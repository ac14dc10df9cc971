package root

import (
	"bytes"
	"context"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/naming"
	"github.com/flic-icn/flic/internal/trust"
)

// A Judge decides whether to trust a root, or a chunk that has none above it. All
// that is set must hold.
type Judge struct {
	Wire icn.Wire
	// Verifier has the keys that may have signed. If it is nil, anyone may have.
	Verifier *trust.Verifier
	// Hash is the one that a root must have.
	Hash flic.Hash
	// MaxAge is how long ago it may have been signed.
	MaxAge time.Duration
}

// A Signer is a key that a Judge has trusted. It is zero if no key was asked for.
type Signer struct {
	// KeyID is the key's own id, and Anchor that of the trust anchor by which it is
	// trusted. They differ where a certificate chain lies between.
	KeyID, Anchor flic.Hash
}

// A Root is a root manifest that a Judge has accepted.
type Root struct {
	*fetch.Request
	Signer
	// Name is the publisher's name for the collection, and FullName that of the
	// root itself.
	Name, FullName icn.Name
	Hash           flic.Hash
	Stamp          Stamp
}

// root judges the answer to r.
func (j *Judge) root(ctx context.Context, r *fetch.Request) (_ *Root, err error) {
	d := &r.Data
	root := &Root{Request: r, FullName: d.Name, Hash: icn.Hash(j.Wire, r.Packet), Stamp: StampOf(j.Wire, d.Name, d)}
	// A root that is trusted by its hash alone may have any name, or none.
	needsName := j.Hash.IsZero() || j.Verifier != nil
	switch {
	case !j.Hash.IsZero() && root.Hash != j.Hash:
		return nil, fail.Verify("root has the hash %v, not %v; if the name has been published again, ask for the older version by its full name", root.Hash, j.Hash)
	case d.Type != icn.Manifest:
		return nil, fail.WithoutManifest.For(fail.Verify("the answer is not a manifest"))
	case needsName && !j.bearsName(r):
		return nil, fail.Verify("root is signed for another name, %s", j.Wire.FormatName(d.Name))
	}
	root.Signer, err = j.Packet(ctx, d, "root manifest "+root.Hash.String())
	if err != nil {
		return nil, err
	}
	if len(d.Name) == 0 {
		root.FullName = r.Name
	}
	root.Name, _ = naming.SplitRoot(j.Wire.Profile(), root.FullName)
	return root, j.Age(root.Stamp)
}

// bearsName reports whether a root has the name asked for, or that and a version.
func (j *Judge) bearsName(r *fetch.Request) bool {
	p := j.Wire.Profile()
	name, version := naming.SplitRoot(p, r.Data.Name)
	return r.Data.Name.Equal(r.Name) || version.Set && r.Name.Equal(naming.Newest(p, name))
}

// Packet checks the signature and the expiry time of d, which errors call what.
// Where anyone may have signed, a checksum must still be right.
func (j *Judge) Packet(ctx context.Context, d *icn.Data, what string) (signer Signer, _ error) {
	if j.Verifier != nil {
		key, err := j.Verifier.Verify(ctx, d)
		if err != nil {
			return Signer{}, err
		}
		signer = Signer{key.ID(), j.Verifier.Anchor(d, key)}
	} else if failsChecksum(&d.Signature) {
		return Signer{}, fail.Verify("packet fails its %s checksum", d.Signature.Algorithm)
	}
	if d.Expired(time.Now()) {
		return Signer{}, fail.Verify("%s expired at %s; it must be published again", what, time.UnixMilli(int64(d.Expiry)).UTC().Format(time.RFC3339))
	}
	return signer, nil
}

func failsChecksum(s *icn.Signature) bool {
	isChecksum := s.Algorithm == icn.Checksum || s.Algorithm == icn.CRC32C
	return isChecksum && !bytes.Equal(s.Value, icn.AppendChecksum(nil, s.Algorithm, s.Signed))
}

// maxSkew is how far a publisher's clock may be ahead of a reader's.
const maxSkew = 10 * time.Minute

// Age checks that a publication was signed recently enough.
func (j *Judge) Age(s Stamp) error {
	signed := s.Time()
	age := time.Since(signed)
	switch {
	case j.MaxAge == 0:
	case signed.IsZero():
		return fail.Verify("it does not say when it was signed, so its age cannot be bounded")
	case age < -maxSkew:
		return fail.Verify("the version %v is dated in the future, so its age cannot be bounded; check the clocks here and at the publisher", s)
	case age > j.MaxAge:
		return fail.RaiseMaxAge.For(fail.Verify("the version %v is too old: it was signed %v ago, and the limit is %v", s, age.Round(time.Millisecond), j.MaxAge))
	}
	return nil
}
