package seal

import (
	"fmt"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/manifest"
)

// Terms are what a root shows, without any key, of how it was encrypted. The
// algorithms are spelled as in [Options].
type Terms struct {
	// Number is that of the preshared key, if there is one.
	Number icn.Number
	// Recipient is the id of the key that the manifest's own is wrapped for.
	Recipient flic.Hash
	// Link is the URI at which that key can be had, if any. For a group it is the
	// group's name, and Manager is set.
	Link    string
	Manager flic.Hash

	Wrap         Wrap
	Cipher, Hash string
	NameLabel    bool
}

// TermsOf returns the terms of a root, which are zero if it is in the clear or
// its context cannot be read.
func TermsOf(w icn.Wire, root *icn.Data) Terms {
	e, err := manifest.ParseEnvelope(w, root.Payload)
	if err != nil || !e.Encrypted {
		return Terms{}
	}
	return codecOf(w).terms(e.SecurityCtx, e.Bare)
}

// Terms returns those of a root that s seals. For a nil Sealer they are zero.
func (s *Sealer) Terms() Terms {
	if s == nil {
		return Terms{}
	}
	return s.terms(s.appendSecurity(nil, &s.security, make([]byte, ivSize), true), s.security.bare)
}

func (c *codec) terms(context []byte, bare bool) Terms {
	var s security
	if c.parse(&s, context, bare) != nil {
		return Terms{}
	}
	t := Terms{
		Number: icn.Number{Value: s.number, Set: true},
		Wrap:   [schemes]Wrap{oaep: "oaep", kem: "kem", kemDEM: "kem-dem"}[s.scheme],
		Cipher: s.mode.String(), NameLabel: s.namesKey(),
	}
	if s.scheme != preshared {
		t.Number = icn.Number{}
	}
	if s.wraps() {
		t.Recipient, t.Hash = s.recipient.Key(), s.hash.String()
	} else if s.derives() {
		t.Hash = s.kdf.String()
	}
	if len(s.link.Name) > 0 {
		t.Link = c.wire.FormatName(s.link.Name)
		t.Manager, _ = s.manager()
	}
	return t
}

// Readers says who can open the manifests. Two terms with the same readers give
// the same words; a group stays the same when its key changes.
func (t Terms) Readers() string {
	switch {
	case t == Terms{}:
		return "anyone"
	case t.Number.Set:
		return fmt.Sprint("holders of key number ", t.Number.Value)
	case !t.Manager.IsZero():
		return fmt.Sprintf("the group %s that %v manages", t.Link, t.Manager)
	}
	return fmt.Sprint("holders of the key ", t.Recipient)
}
