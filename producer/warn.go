package producer

import (
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/seal"
	"github.com/flic-icn/flic/internal/collection/tree"
)

// The notices here leave out the name, so that a folder's files give each once.

// warnOfPlan says where the options do less for a tree than a user may think.
func (v *version) warnOfPlan(plan *tree.Plan) {
	o, p, schema := v.options, v.Wire.Profile(), plan.Data.Schema
	if v.sealer != nil {
		o.notice("FLIC encrypts the manifests, not the data: whoever sees the packets pass, or has the store, can read them. " +
			"For secret content, pipe it through a tool such as age first")
		if schema != manifest.Hash {
			o.notice("warning: under %v naming anyone can guess the names of the data, and a cache hands it out without a key; use hash naming", schema)
		}
	}
	if p.NeedsNames && (schema != manifest.Segmented || plan.Manifests.Schema != manifest.Segmented) {
		o.notice("warning: %s forwards nothing that is asked for by its hash; use segmented naming", p.Dialect)
	}
	if plan.Content && schema == manifest.Segmented {
		o.notice("warning: segmented names hold the version, so versions share no packets; use hash or prefix naming")
	}
	if v.Layout.Chunker == "content" && v.expiry != 0 && !o.Append {
		o.notice("warning: every packet holds its expiry time, so only versions that expire together share packets")
	}
	if len(v.locators)+len(plan.Fields.Locators) > 0 && !p.Discovery && schema != manifest.Hash && plan.Manifests.Schema != manifest.Hash {
		o.notice("warning: CCNx uses locators only under hash naming")
	}
}

// warnOfSigner says where the certificates do nothing, and where those who could
// verify the previous version may not be able to verify this one.
func (v *version) warnOfSigner() {
	o, p := v.options, v.Wire.Profile()
	if len(o.Certificates) > 0 && !p.Discovery {
		o.notice("warning: certificates have no effect on CCNx; readers must trust the signing key itself")
	}
	if v.previous == nil {
		return
	}
	root := v.previousRoot
	signed := !v.previous.Entry.KeyID.IsZero() || root != nil && root.Signature.Algorithm.Keyed()
	switch {
	case !signed:
	case o.CRC32C:
		o.notice("warning: the last version was signed by %s, and this one has only a checksum; those who trust that key cannot read it", v.previousSigner())
	case !v.signedPrevious(o.Key):
		o.notice("warning: the last version was signed by %s, and this one is signed by %v; those who trust only the first cannot read it", v.previousSigner(), v.signer.KeyID())
	case root != nil && v.certified(root) && len(o.Certificates) == 0:
		o.notice("warning: the last version was signed under a certificate, and this one is not; those who trust only its issuer cannot read it")
	}
}

// warnOfReaders says where this version is for others than the previous one, or
// is asked for in another way.
func (v *version) warnOfReaders() {
	if v.previous == nil {
		return
	}
	o, now := v.options, v.sealer.Terms().Readers()
	was := seal.Terms{}.Readers()
	if v.previousRoot != nil {
		was = seal.TermsOf(v.Wire, v.previousRoot).Readers()
	} else if v.previous.Encrypted {
		was = "readers that its damaged root no longer names"
	}
	switch {
	case was == now:
	case v.sealer == nil:
		o.notice("warning: the last version was encrypted for %s, and this one is not encrypted; anyone can read it", was)
	case !v.previous.Encrypted:
		o.notice("warning: the last version was not encrypted, and anyone can still read what it held; this one is only for %s", now)
	case o.Append:
		o.notice("warning: the earlier parts are encrypted for %s, and this one for %s; reading the whole takes both keys", was, now)
	default:
		o.notice("warning: the last version was encrypted for %s, and this one is for %s", was, now)
	}
	if v.Chunks && !v.previous.Chunks {
		o.notice("warning: the last version had a manifest, and this one has none; its readers must now ask for plain chunks")
	}
}
