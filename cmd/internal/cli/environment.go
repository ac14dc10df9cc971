package cli

import (
	"fmt"
	"os"
	"strings"
	"unicode"

	"github.com/flic-icn/flic/internal/web"
)

// The variables that stand in for --via and --trust. Each holds a list, with commas between.
const (
	viaVariable   = "FLIC_VIA"
	trustVariable = "FLIC_TRUST"
)

// takeDefaults fills in from the environment what the flags leave open. A variable never
// adds to the flags, so a command that names a key trusts no other.
func (o *Fetch) takeDefaults() error {
	if len(o.Via) == 0 {
		o.Via = strings.FieldsFunc(os.Getenv(viaVariable), func(r rune) bool { return r == ',' || unicode.IsSpace(r) })
		for _, uri := range o.Via {
			if err := web.CheckSource(uri); err != nil {
				return fmt.Errorf("%s: %w", viaVariable, err)
			}
		}
	}
	if o.checksRoot() || o.Insecure {
		return nil
	}
	for anchor := range strings.SplitSeq(os.Getenv(trustVariable), ",") {
		anchor = strings.TrimSpace(anchor) // a path may have spaces within it
		if anchor == "" {
			continue
		}
		o.Anchors = append(o.Anchors, anchor)
		o.anchorsFrom = trustVariable
	}
	return nil
}
