package format

import (
	"encoding/binary"
	"math"

	"github.com/flic-icn/flic/internal/base/field"
)

// A Location says where a record lies.
type Location struct {
	Section        uint32
	Offset, Length int32 // within the section
	// IsManifest says that the record is a manifest's. Any other is just a packet.
	IsManifest bool
}

// The low bits of the first number of a signpost's entry. The rest is the record's length.
const (
	jumps = 1 << iota // a section and an offset follow; else it lies after the entry before
	manifest
	flagBits = iota
)

// maxChildren is more pointers than fit in any packet.
const maxChildren = 4096

// AppendManifestRecord appends the record of a manifest: a signpost, which says where its
// children lie in the order of its pointers, and then the packet.
func AppendManifestRecord(dst []byte, children []Location, packet []byte) []byte {
	dst = binary.AppendUvarint(dst, uint64(len(children)))
	var last Location
	for _, child := range children {
		first := uint64(child.Length) << flagBits
		if child.IsManifest {
			first |= manifest
		}
		follows := child.Section == last.Section && child.Offset == last.Offset+last.Length
		if follows {
			dst = binary.AppendUvarint(dst, first)
		} else {
			dst = binary.AppendUvarint(dst, first|jumps)
			dst = binary.AppendUvarint(dst, uint64(child.Section))
			dst = binary.AppendUvarint(dst, uint64(child.Offset))
		}
		last = child
	}
	return append(dst, packet...)
}

// ParseManifestRecord undoes AppendManifestRecord. The packet aliases the record.
func ParseManifestRecord(record []byte) (children []Location, packet []byte, _ error) {
	r := field.NewReader(record)
	children = make([]Location, r.AtMost(uint64(min(maxChildren, len(record)))))
	var last Location
	for i := range children {
		first := r.AtMost(MaxRecord << flagBits)
		child := Location{Section: last.Section, Offset: last.Offset + last.Length, Length: int32(first >> flagBits), IsManifest: first&manifest != 0}
		if first&jumps != 0 {
			child.Section, child.Offset = uint32(r.AtMost(math.MaxUint32)), int32(r.AtMost(MaxBundle))
		}
		if child.Length == 0 {
			return nil, nil, errMalformed
		}
		children[i], last = child, child
	}
	if len(r.Rest()) == 0 {
		return nil, nil, errMalformed
	}
	return children, r.Rest(), nil
}
