// Package ndn is the NDN Packet Format, version 0.3.
package ndn

import (
	"errors"
	"fmt"

	"github.com/flic-icn/flic/internal/tlv"
	"github.com/flic-icn/flic/internal/wire"
)

const format = tlv.Variable

// The types of the TLV Type Registry.
const (
	typeInterest         = 5
	typeData             = 6
	typeName             = 7
	typeNonce            = 10
	typeInterestLifetime = 12
	typeMustBeFresh      = 18
	typeMetaInfo         = 20
	typeContent          = 21
	typeSignatureInfo    = 22
	typeSignatureValue   = 23
	typeContentType      = 24
	typeFreshnessPeriod  = 25
	typeFinalBlockID     = 26
	typeSignatureType    = 27
	typeKeyLocator       = 28
	typeKeyDigest        = 29
	typeForwardingHint   = 30
	typeCanBePrefix      = 33
	typeValidityPeriod   = 253
	typeNotBefore        = 254
	typeNotAfter         = 255

	// typeExpiryTime is ours: a non-critical field of MetaInfo.
	typeExpiryTime = 200
)

// The types of name components.
const (
	componentDigest    = 1
	componentParams    = 2
	componentGeneric   = 8
	componentKeyword   = 32
	componentSegment   = 50
	componentOffset    = 52
	componentVersion   = 54
	componentTimestamp = 56
	componentSequence  = 58
)

// Wire is the NDN packet format.
var Wire wire.Wire = &codec{wire.Profile{
	Scheme:  "ndn",
	Dialect: "standard",
	TLV:     format,

	PacketSize:    8000,
	MaxPacketSize: 8800,

	NameType:       typeName,
	GenericType:    componentGeneric,
	KeywordType:    componentKeyword,
	VersionType:    componentVersion,
	SegmentType:    componentSegment,
	ManifestIDType: componentSegment,
	SegmentTypes:   []uint64{componentSegment},

	Algorithms: []wire.Algorithm{wire.Checksum, wire.RSA, wire.P256, wire.P384, wire.Ed25519, wire.HMAC},
	Unsigned:   wire.Checksum,

	Discovery:         true,
	NamesBeforeHashes: true,
}}

type codec struct{ profile wire.Profile }

func (w *codec) Profile() *wire.Profile { return &w.profile }

// open returns the value of the one element that must fill packet.
func open(packet []byte, want uint64) ([]byte, error) {
	typ, value, rest, err := format.Next(packet)
	switch {
	case err != nil:
		return nil, err
	case typ != want:
		return nil, fmt.Errorf("the packet has type %d, not %d", typ, want)
	case len(rest) > 0:
		return nil, errors.New("bytes follow the packet")
	}
	return value, nil
}

// skip returns an error unless an element that is unknown, or out of its
// place, may be passed over.
func skip(typ uint64) error {
	if format.Skippable(typ) {
		return nil
	}
	return fmt.Errorf("an element of the critical type %d is unknown or out of place", typ)
}
