// Package ccnx is the CCNx packet format of RFC 8609, with the fields that
// FLIC and the chunking draft add to it.
package ccnx

import (
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/flic-icn/flic/internal/tlv"
	"github.com/flic-icn/flic/internal/wire"
)

const format = tlv.Fixed

// The fixed header, §3.2.
const (
	version         = 1
	fixedHeaderSize = 8
	headerLengthAt  = 7 // the size of the fixed and hop-by-hop headers together
	hopLimit        = 64

	packetInterest = 0
	packetContent  = 1
)

// Hop-by-hop headers, §3.4.
const (
	typeInterestLifetime = 1
	typeCacheTime        = 2
)

// Top-level types, §3.5.
const (
	typeInterest          = 1
	typeObject            = 2
	typeValidationAlg     = 3
	typeValidationPayload = 4
)

// Fields of a message, §3.6.
const (
	typeName             = 0
	typePayload          = 1
	typeKeyIDRestriction = 2
	typeHashRestriction  = 3
	typePayloadType      = 5
	typeExpiryTime       = 6

	typeEndChunk       = 0x07
	typeEndChunkCefore = 0x08
	typeEndChunkDraft  = 0x0C
)

// Name segments, §3.6.1.
const (
	segmentName       = 1
	segmentIPID       = 2
	segmentManifestID = 4
	segmentChunk      = 5
	segmentChunkDraft = 0x10
	segmentApp        = 0x1000
	segmentAppMax     = 0x1FFF
)

// The dialects differ in the numbers that they write. Each reads them all.
var (
	// Standard follows RFC 8609 and FLIC, and numbers chunks as ccnpy does.
	Standard wire.Wire = newCodec("standard", func(*codec) {})

	// Chunking02 numbers chunks as the chunking draft does.
	Chunking02 wire.Wire = newCodec("chunking-02", func(w *codec) {
		w.profile.SegmentType, w.endChunkType = segmentChunkDraft, typeEndChunkDraft
	})

	// Ccnpy is what the implementation by FLIC's authors reads and writes.
	Ccnpy wire.Wire = newCodec("ccnpy", func(w *codec) {
		w.profile.ManifestIDType, w.rsaType = segmentChunkDraft, validationHMAC
		w.profile.Algorithms = []wire.Algorithm{wire.RSA}
		w.profile.EmbedsKeys, w.profile.Minimal = false, true
		w.endChunkLast = true
	})

	// Cefore is what Cefore 0.12 forwards and reads. It drops every signature
	// of RFC 8609: its own RSA leaves out the DigestInfo.
	Cefore wire.Wire = newCodec("cefore", func(w *codec) {
		w.endChunkType = typeEndChunkCefore
		w.profile.Algorithms = []wire.Algorithm{wire.CRC32C}
		w.profile.NeedsNames = true
		// Its cache takes only what has a chunk number and an ExpiryTime.
		w.profile.ManifestIDType, w.profile.ShortSegmentIDs = segmentChunk, true
		w.profile.Never = uint64(time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC).UnixMilli())
	})
)

type codec struct {
	profile               wire.Profile
	endChunkType, rsaType uint64
	// endChunkLast puts that field after the payload. ccnpy hashes a packet as
	// it would write it, not as it came.
	endChunkLast bool
}

func newCodec(dialect string, adjust func(*codec)) *codec {
	w := &codec{endChunkType: typeEndChunk, rsaType: validationRSA, profile: wire.Profile{
		Scheme:  "ccnx",
		Dialect: dialect,
		TLV:     format,

		PacketSize:    1400,
		MaxPacketSize: 65000, // what one UDP datagram holds, rounded down
		CacheMarkSize: format.Size(typeCacheTime, 8),

		NameType:       typeName,
		GenericType:    segmentName,
		KeywordType:    segmentApp,
		VersionType:    segmentApp + 1,
		SegmentType:    segmentChunk,
		ManifestIDType: segmentManifestID,
		SegmentTypes:   []uint64{segmentChunk, segmentChunkDraft},

		Algorithms: []wire.Algorithm{wire.CRC32C, wire.RSA, wire.P384, wire.Secp256k1, wire.HMAC},

		SHA512Interests: true,
		EmbedsKeys:      true,
	}}
	adjust(w)
	return w
}

func (w *codec) Profile() *wire.Profile { return &w.profile }

// beginPacket appends a fixed header, whose lengths endHeaders and endPacket fill in.
func beginPacket(dst []byte, packetType, hopLimit byte) []byte {
	return append(dst, version, packetType, 0, 0, hopLimit, 0, 0, fixedHeaderSize)
}

func endHeaders(packet []byte) { packet[headerLengthAt] = byte(len(packet)) }

func endPacket(packet []byte) { binary.BigEndian.PutUint16(packet[2:], uint16(len(packet))) }

// open checks the fixed header, and returns the hop-by-hop headers and all
// that follows them.
func open(packet []byte, packetType byte) (headers, body []byte, err error) {
	switch {
	case len(packet) < fixedHeaderSize || packet[0] != version:
		return nil, nil, errors.New("the packet does not begin with a CCNx version 1 header")
	case packet[1] != packetType:
		return nil, nil, fmt.Errorf("the packet has type %d, not %d", packet[1], packetType)
	case int(binary.BigEndian.Uint16(packet[2:])) != len(packet):
		return nil, nil, errors.New("the packet's length is not what its header says")
	case packet[headerLengthAt] < fixedHeaderSize || int(packet[headerLengthAt]) > len(packet):
		return nil, nil, errors.New("the header length is impossible")
	}
	return packet[fixedHeaderSize:packet[headerLengthAt]], packet[packet[headerLengthAt]:], nil
}

// A fieldSet notices a field that comes twice.
type fieldSet uint16

func (s *fieldSet) add(typ uint64) error {
	if *s&(1<<typ) != 0 {
		return fmt.Errorf("the field of type %d is repeated", typ)
	}
	*s |= 1 << typ // nothing, for a type too large to be one that we read
	return nil
}
