package manifest

import (
	"errors"

	"github.com/flic-icn/flic/icn"
)

// An Envelope is the outer layer of a manifest.
type Envelope struct {
	// Bare is set where the outer T_FLIC_MANIFEST is absent: the ccnpy dialect.
	Bare bool
	// SecurityCtx is the whole element, or nil.
	SecurityCtx []byte
	// Node is the value of the Node, or of the EncryptedNode.
	Node      []byte
	Encrypted bool
	AuthTag   []byte
}

// ParseEnvelope reads the payload of a manifest packet.
func ParseEnvelope(w icn.Wire, payload []byte) (Envelope, error) {
	c := codecFor(w)
	// On CCNx the outer element shares its type with SecurityCtx, which never
	// stands alone.
	e := Envelope{Bare: true}
	if typ, value, rest, err := c.tlv.Next(payload); err == nil && typ == c.manifest && len(rest) == 0 {
		e.Bare, payload = false, value
	}
	r := c.read("Manifest", payload)
	for r.next() {
		switch r.typ {
		case c.securityCtx:
			r.once("SecurityCtx")
			e.SecurityCtx = r.element
		case c.node, c.encryptedNode:
			if e.Node != nil {
				r.repeated("Node")
			}
			e.Node, e.Encrypted = r.value, r.typ == c.encryptedNode
		case c.authTag:
			r.once("AuthTag")
			e.AuthTag = r.value
		default:
			r.skip()
		}
	}
	switch {
	case r.err != nil:
		return Envelope{}, r.err
	case e.Node == nil:
		return Envelope{}, errors.New("there is no Node")
	case e.Encrypted && e.SecurityCtx == nil:
		return Envelope{}, errors.New("an EncryptedNode lacks its SecurityCtx")
	}
	return e, nil
}

// AppendEnvelope appends the payload of a manifest packet to dst.
func AppendEnvelope(dst []byte, w icn.Wire, e Envelope) []byte {
	c := codecFor(w)
	var mark int
	if !e.Bare {
		dst, mark = c.tlv.Begin(dst, c.manifest)
	}
	typ := c.node
	if e.Encrypted {
		typ = c.encryptedNode
	}
	dst = c.tlv.Append(append(dst, e.SecurityCtx...), typ, e.Node)
	if e.AuthTag != nil {
		dst = c.tlv.Append(dst, c.authTag, e.AuthTag)
	}
	if !e.Bare {
		dst = c.tlv.End(dst, mark)
	}
	return dst
}

// MinPad returns the size of an empty Pad.
func MinPad(w icn.Wire) int {
	c := codecFor(w)
	return c.tlv.Size(c.pad, 0)
}

// AppendPad appends size bytes of padding to the value of a Node. Size is 0,
// or at least MinPad.
func AppendPad(dst []byte, w icn.Wire, size int) []byte {
	c := codecFor(w)
	for size > 0 {
		length := size - MinPad(w)
		length -= c.tlv.Size(c.pad, length) - size
		if c.tlv.Size(c.pad, length) != size {
			length = 0 // no one element has this size, as NDN's lengths grow by two
		}
		dst = append(c.tlv.AppendHeader(dst, c.pad, length), make([]byte, length)...)
		size -= c.tlv.Size(c.pad, length)
	}
	return dst
}
