package origin

import (
	"slices"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/link"
)

// applyLink fills in o from a link. It returns the name that the link leads to, which
// is secret, and the label to use for it in messages.
func (o *Options) applyLink(text string) (name string, _ Label, _ error) {
	l, err := link.Parse(text)
	if err != nil {
		return "", "", err
	}
	if len(o.Trust) > 0 || !o.RootHash.IsZero() || o.Insecure {
		return "", "", fail.Invalid("a link says by itself what to fetch and what to trust; give nothing else for that")
	}
	o.Via, o.Fallback = slices.Clone(o.Via), slices.Clone(o.Fallback)
	for _, uris := range [][]string{o.Via, o.Fallback} {
		for i := range uris {
			if uris[i], err = l.At(uris[i]); err != nil {
				return "", "", err
			}
		}
	}
	if len(o.Via) == 0 {
		o.Via = []string{l.Via()}
	}
	o.RootHash = l.Root
	return l.Name(), Label(l.File), nil
}
