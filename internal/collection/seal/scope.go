package seal

import (
	"bytes"
	"crypto/sha256"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/collection/manifest"
)

// maxScope is the most wrapped keys that a branch remembers. Beyond it the
// farthest is dropped, so a long chain of heads takes bounded memory.
const maxScope = 64

// A Scope holds the wrapped keys that were met on the way to a manifest. It is
// immutable, and nil is the empty scope.
type Scope struct {
	heads []*head // nearest first
}

// A head is the context of a manifest that carries a wrapped key.
type head struct {
	security
	// id is a hash of all that the unwrapped key depends on.
	id flic.Hash
}

// newHead copies what it keeps of e.
func (c *codec) newHead(e manifest.Envelope) (*head, error) {
	h := new(head)
	if err := c.parse(&h.security, bytes.Clone(e.SecurityCtx), e.Bare); err != nil {
		return nil, err
	}
	h.id = sha256.Sum256(append(append([]byte{byte(h.scheme)}, h.label()...), h.record[wrappedKey]...))
	return h, nil
}

func (h *head) serves(s *security) bool { return h.scheme == s.scheme && h.number == s.number }

// find returns the nearest head that has the key for s, or nil.
func (sc *Scope) find(s *security) *head {
	if sc != nil {
		for _, h := range sc.heads {
			if h.serves(s) {
				return h
			}
		}
	}
	return nil
}

// with returns the scope below h.
func (sc *Scope) with(h *head) *Scope {
	if old := sc.find(&h.security); old != nil && old.id == h.id {
		return sc
	}
	below := &Scope{heads: []*head{h}}
	if sc != nil {
		for _, old := range sc.heads {
			if !h.serves(&old.security) && len(below.heads) < maxScope {
				below.heads = append(below.heads, old)
			}
		}
	}
	return below
}
