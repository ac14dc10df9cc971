package format

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/field"
)

// A Key tells a record from others. It is the start of a hash: the packet's, or for a
// manifest the whole record's.
type Key [16]byte

// PacketKey returns the key of the record that is just the packet with a hash.
func PacketKey(hash flic.Hash) Key { return Key(hash[:]) }

// ManifestKey returns the key of a manifest's record.
func ManifestKey(record []byte) Key { return PacketKey(sha256.Sum256(record)) }

// Contents list the records of a bundle, in order. By them a push learns what a web folder
// has already. Readers have no use for them.
type Contents []Entry

// An Entry is one record of a bundle.
type Entry struct {
	Key      Key
	Location Location
}

// AppendContents appends the end of a bundle, whose records dst holds.
func AppendContents(dst []byte, contents Contents) []byte {
	start := len(dst)
	for _, e := range contents {
		dst = binary.AppendUvarint(append(dst, e.Key[:]...), uint64(e.Location.Length))
	}
	return appendSum(dst, start)
}

// ParseContents reads what follows the sections of b. No Location has IsManifest set.
func ParseContents(b *Bundle, end []byte) (contents Contents, _ error) {
	body, ok := cutSum(end)
	if !ok {
		return nil, errors.New("its list of contents is damaged")
	}
	r := field.NewReader(body)
	for _, s := range b.Sections {
		for offset := int64(0); offset < s.Size; {
			var key Key
			copy(key[:], r.Fixed(len(key)))
			length := int64(r.AtMost(uint64(min(MaxRecord, s.Size-offset))))
			if length == 0 {
				return nil, errMalformed
			}
			contents = append(contents, Entry{key, Location{Section: s.Number, Offset: int32(offset), Length: int32(length)}})
			offset += length
		}
	}
	return contents, nil
}
