package ccnx

import (
	"crypto/sha256"
	"errors"

	"github.com/flic-icn/flic/internal/wire"
)

// AppendLink writes the fields of §3.3.4, with which an Interest begins too.
func (w *codec) AppendLink(dst []byte, l wire.Link) []byte {
	dst = format.Append(dst, typeName, l.Name)
	if len(l.KeyID) > 0 {
		dst = appendHash(dst, typeKeyIDRestriction, wire.Digest{Type: wire.SHA256, Sum: l.KeyID})
	}
	if !l.Digest.IsZero() {
		dst = appendHash(dst, typeHashRestriction, l.Digest)
	}
	return dst
}

func (w *codec) ParseLink(b []byte) (l wire.Link, err error) {
	var seen fieldSet
	for len(b) > 0 {
		typ, value, rest, err := format.Next(b)
		if err == nil {
			err = seen.add(typ)
		}
		switch {
		case err != nil:
		case typ == typeName:
			l.Name, err = value, w.profile.CheckName(value)
		case typ == typeKeyIDRestriction:
			l.KeyID = parseKeyID(value)
		case typ == typeHashRestriction:
			l.Digest, err = parseHash(value)
		}
		if err != nil {
			return wire.Link{}, err
		}
		b = rest
	}
	if l.Name == nil {
		return wire.Link{}, errors.New("the name is missing")
	}
	return l, nil
}

// appendHash appends an element that holds a hash in the format of §3.3.3.
func appendHash(dst []byte, typ uint64, d wire.Digest) []byte {
	dst = format.AppendHeader(dst, typ, format.Size(uint64(d.Type), len(d.Sum)))
	return format.Append(dst, uint64(d.Type), d.Sum)
}

func parseHash(b []byte) (wire.Digest, error) {
	if len(b) == sha256.Size {
		return wire.Digest{Type: wire.SHA256, Sum: b}, nil // bare, as the RFC's own examples have it
	}
	typ, sum, rest, err := format.Next(b)
	if err != nil || len(rest) > 0 {
		return wire.Digest{}, errors.New("a hash is malformed")
	}
	return wire.NewDigest(typ, sum)
}

// parseKeyID returns the SHA-256 in b. An id in another form is returned
// whole, and so matches none of ours.
func parseKeyID(b []byte) []byte {
	d, err := parseHash(b)
	if err == nil && d.Type == wire.SHA256 {
		return d.Sum
	}
	return b
}
