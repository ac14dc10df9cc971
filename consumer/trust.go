package consumer

import (
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/origin"
	"github.com/flic-icn/flic/keys"
)

// readTrustFiles moves the keys that TrustFiles hold at this moment into Trust.
func (o *Options) readTrustFiles() (err error) {
	o.Trust, err = origin.ReadTrustFiles(o.Trust, o.TrustFiles)
	o.TrustFiles = nil
	return err
}

// stillTrusts reports whether Trust holds the anchor by which a root was accepted. That
// is zero if any signer would do.
func (o *Options) stillTrusts(anchor flic.Hash) bool {
	return anchor.IsZero() || slices.ContainsFunc(o.Trust, func(a keys.Anchor) bool { return a.ID() == anchor })
}
