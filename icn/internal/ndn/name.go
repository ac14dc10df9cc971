package ndn

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/flic-icn/flic/icn/internal/escape"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/wire"
)

// labels holds the component types that a URI spells with a word.
var labels = [...]string{
	componentDigest: "sha256digest", componentParams: "params-sha256",
	componentSegment: "seg", componentOffset: "off", componentVersion: "v",
	componentTimestamp: "t", componentSequence: "seq",
}

func isDigest(typ uint64) bool { return typ == componentDigest || typ == componentParams }

func (w *codec) ParseName(uri string) (wire.Name, error) {
	path, _ := escape.CutScheme(uri, "ndn")
	// NDN's URI scheme ignores a host after two slashes, which would make one name
	// of ndn://alice/report and ndn://bob/report.
	rest, ok := strings.CutPrefix(path, "//")
	if ok && rest != "" && rest[0] != '/' {
		return nil, fail.Invalid("%q is not a name, since what follows two slashes would be a host; write ndn:/%s", uri, rest)
	}
	if !strings.HasPrefix(path, "/") {
		return nil, fail.Invalid("%q is not a name; write ndn:/a/b or /a/b for NDN, and ccnx:/a/b for CCNx", uri)
	}
	name := wire.Name{}
	for text := range strings.FieldsFuncSeq(path, func(r rune) bool { return r == '/' }) {
		var err error
		if name, err = appendComponent(name, text); err != nil {
			return nil, fail.Invalid("%q is not an NDN name: component %q %w", uri, text, err)
		}
	}
	if len(name) > wire.MaxPacket {
		return nil, fail.Invalid("a name of %d bytes fits no packet; use a shorter one", len(name))
	}
	return name, nil
}

// appendComponent reads one component. An '=' that follows neither a number
// nor a label is taken to be part of a generic component.
func appendComponent(dst []byte, text string) ([]byte, error) {
	typ := uint64(componentGeneric)
	label, rest, ok := strings.Cut(text, "=")
	if ok && label != "" {
		for labelled, known := range labels {
			if label == known {
				return appendLabelled(dst, uint64(labelled), rest)
			}
		}
		if strings.Trim(label, "0123456789") == "" {
			var err error
			typ, err = strconv.ParseUint(label, 10, 16)
			if err != nil || typ == 0 {
				return nil, errors.New("has a type outside 1 to 65535; for a plain '=' write %3D")
			}
			text = rest
		}
	}
	if text == "." || text == ".." {
		return nil, fmt.Errorf("is reserved; for that many periods write %q", text+"...")
	}
	value := escape.Unescape(text)
	if len(value) >= 3 && onlyPeriods(value) {
		value = value[3:]
	}
	if isDigest(typ) && len(value) != sha256.Size {
		return nil, errors.New("is a digest, so it needs 32 bytes; for a plain '=' write %3D")
	}
	return format.Append(dst, typ, value), nil
}

func appendLabelled(dst []byte, typ uint64, text string) ([]byte, error) {
	if isDigest(typ) {
		sum, err := hex.DecodeString(text)
		if err != nil || len(sum) != sha256.Size {
			return nil, errors.New("needs 64 hex digits")
		}
		return format.Append(dst, typ, sum), nil
	}
	number, err := strconv.ParseUint(text, 10, 64)
	if err != nil {
		return nil, errors.New("needs a number after its label; for a plain '=' write %3D")
	}
	return format.AppendUint(dst, typ, number), nil
}

func onlyPeriods(value []byte) bool { return len(bytes.Trim(value, ".")) == 0 }

func (w *codec) FormatName(name wire.Name) string {
	uri := []byte("ndn:")
	for c := range w.profile.Components(name) {
		uri = appendURI(append(uri, '/'), c)
	}
	if len(name) == 0 {
		uri = append(uri, '/')
	}
	return string(uri)
}

func appendURI(dst []byte, c wire.Component) []byte {
	if c.Type < uint64(len(labels)) && labels[c.Type] != "" {
		if isDigest(c.Type) {
			return fmt.Appendf(dst, "%s=%x", labels[c.Type], c.Value)
		}
		if number, ok := format.ShortestUint(c.Value); ok {
			return fmt.Appendf(dst, "%s=%d", labels[c.Type], number)
		}
	}
	if c.Type != componentGeneric {
		dst = fmt.Appendf(dst, "%d=", c.Type)
	}
	if onlyPeriods(c.Value) {
		dst = append(dst, "..."...)
	}
	return escape.AppendEscaped(dst, c.Value)
}

// splitDigest checks a name, and cuts an implicit digest off its end.
func splitDigest(value []byte) (wire.Name, wire.Digest, error) {
	for rest := value; len(rest) > 0; {
		typ, sum, next, err := format.Next(rest)
		switch {
		case err != nil:
			return nil, wire.Digest{}, err
		case typ == 0 || typ > math.MaxUint16 || isDigest(typ) && len(sum) != sha256.Size:
			return nil, wire.Digest{}, fmt.Errorf("a name component of type %d and %d bytes is not allowed", typ, len(sum))
		case typ == componentDigest && len(next) == 0:
			n := len(value) - len(rest)
			return value[:n:n], wire.Digest{Type: wire.SHA256, Sum: sum}, nil
		}
		rest = next
	}
	return value, wire.Digest{}, nil
}

// appendFullName appends a Name element, which ends in digest if that is a SHA-256.
func appendFullName(dst []byte, name wire.Name, digest wire.Digest) []byte {
	if digest.Type != wire.SHA256 {
		return format.Append(dst, typeName, name)
	}
	dst = format.AppendHeader(dst, typeName, len(name)+format.Size(componentDigest, len(digest.Sum)))
	return format.Append(append(dst, name...), componentDigest, digest.Sum)
}

// AppendLink writes a Name, as a forwarding hint holds them.
func (w *codec) AppendLink(dst []byte, l wire.Link) []byte {
	return appendFullName(dst, l.Name, l.Digest)
}

func (w *codec) ParseLink(value []byte) (l wire.Link, err error) {
	if value, err = open(value, typeName); err == nil {
		l.Name, l.Digest, err = splitDigest(value)
	}
	return l, err
}
