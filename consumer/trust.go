package consumer

import (
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/keys"
)

// readTrustFiles moves the keys that TrustFiles hold at this moment into Trust.
func (o *Options) readTrustFiles() error {
	for _, path := range o.TrustFiles {
		anchors, err := keys.LoadAnchors(path)
		if err != nil {
			// The cause is not wrapped, so that a missing file does not pass for a missing name.
			return fail.MendTrustFile.For(fail.Invalid("cannot read the trusted keys: %v", err))
		}
		o.Trust = slices.Concat(o.Trust, anchors)
	}
	o.TrustFiles = nil
	return nil
}

// stillTrusts reports whether Trust holds the anchor by which a root was accepted. That
// is zero if any signer would do.
func (o *Options) stillTrusts(anchor flic.Hash) bool {
	return anchor.IsZero() || slices.ContainsFunc(o.Trust, func(a keys.Anchor) bool { return a.ID() == anchor })
}
