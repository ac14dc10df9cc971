package keys

import (
	"errors"
	"strings"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
)

// A Scope says which collections a key may open. The zero Scope allows all.
type Scope struct {
	// Publisher, if set, is the id of the key that must have signed the root.
	Publisher flic.Hash
	// Prefix, if set, is a URI that the root's name must lie under.
	Prefix string
}

// set reads the field "publisher" or "prefix" of a list. It refuses an empty value,
// rather than take that as no limit.
func (s *Scope) set(field, value string) error {
	if field == "publisher" {
		id, err := flic.ParseHash(strings.ToLower(value))
		if err != nil || id.IsZero() {
			return errors.New("publisher must be a key's id: sha256: and 64 hex digits")
		}
		s.Publisher = id
		return nil
	}
	if _, _, err := icn.ParseName(value); err != nil {
		return errors.New("prefix must be a name, such as ndn:/example or ccnx:/example")
	}
	s.Prefix = value
	return nil
}
