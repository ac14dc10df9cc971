// Package pack reads and writes packs: payloads, then a table of rows that
// give them keys, then a trailer. See docs/store-format.md.
package pack

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"path"
	"strconv"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/store/internal/crc"
)

const (
	// Dir is the folder of all packs.
	Dir = "packs"
	// MaxPayload is the length of the longest packet.
	MaxPayload = 1<<16 - 1
	// MaxRows is the most rows that a pack may have.
	MaxRows = 1 << 16
	// RowSize is the length of a row in the table.
	RowSize = 48
	// EmptySize is the length of a pack without rows.
	EmptySize = int64(trailerSize)

	magic       = "FLICpack"
	trailerSize = len(magic) + 8 + 4 + crc.Size
	offsetBits  = 30
)

// An ID names a pack. A later pack has a greater ID.
type ID uint64

// IDGap is how far a new pack's ID keeps from those before it, so that a merged pack can
// have one in between.
const IDGap = 1 << 16

// Next returns an ID for a new pack, given the greatest so far. The clock orders packs,
// unless it is behind those already there.
func (id ID) Next() ID { return max(id, ID(max(0, time.Now().UnixNano()))) + IDGap + rand.N[ID](1<<20) }

// Name returns the name of the pack's file.
func (id ID) Name() string { return fmt.Sprintf("%s/%02x/%016x", Dir, uint8(id), uint64(id)) }

// ParseName is the inverse of [ID.Name].
func ParseName(name string) (ID, bool) {
	n, err := strconv.ParseUint(path.Base(name), 16, 64)
	return ID(n), err == nil && ID(n).Name() == name
}

// Kind says how a row's key relates to its payload.
type Kind uint8

const (
	// Packet is a packet under its own hash.
	Packet Kind = iota
	// Alias is another key for the packet of the row before.
	Alias
	// Link is another key for a packet stored elsewhere, whose hash is the payload.
	Link
)

// A Row gives a payload a key.
type Row struct {
	Key  flic.Hash
	Kind Kind
	// Slot numbers the row. It stays the same when other rows are dropped.
	Slot   uint16
	Length uint16
	Offset uint32
	Sum    uint32 // of the payload
}

// End returns the offset at which the payload ends.
func (r *Row) End() int64 { return int64(r.Offset) + int64(r.Length) }

// Holds reports whether payload is what the row describes.
func (r *Row) Holds(payload []byte) bool {
	return len(payload) == int(r.Length) && crc.Sum(payload) == r.Sum
}

func (r *Row) append(b []byte) []byte {
	start := len(b)
	b = append(b, r.Key[:]...)
	b = binary.BigEndian.AppendUint32(b, uint32(r.Kind)<<offsetBits|r.Offset)
	b = binary.BigEndian.AppendUint16(b, r.Length)
	b = binary.BigEndian.AppendUint16(b, r.Slot)
	b = binary.BigEndian.AppendUint32(b, r.Sum)
	return crc.Append(b, start)
}

// Parse reads the row at the start of b, and reports whether it is intact.
func (r *Row) Parse(b []byte) bool {
	b, ok := crc.Cut(b[:RowSize])
	place := binary.BigEndian.Uint32(b[32:])
	r.Key = flic.Hash(b)
	r.Kind = Kind(place >> offsetBits)
	r.Offset = place & (1<<offsetBits - 1)
	r.Length = binary.BigEndian.Uint16(b[36:])
	r.Slot = binary.BigEndian.Uint16(b[38:])
	r.Sum = binary.BigEndian.Uint32(b[40:])
	return ok && (r.Kind < Link && r.Length > 0 || r.Kind == Link && int(r.Length) == len(r.Key))
}

// Shares reports whether two rows of a pack have the same payload.
func (r *Row) Shares(other *Row) bool {
	return r.Offset == other.Offset && r.Length == other.Length && r.Sum == other.Sum
}
