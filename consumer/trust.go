package consumer

import (
	"slices"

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
