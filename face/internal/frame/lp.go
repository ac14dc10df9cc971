package frame

import (
	"encoding/binary"
	"errors"

	"github.com/flic-icn/flic/face/internal/traffic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/tlv"
)

// The fields of an NDNLPv2 LpPacket.
const (
	lpFragment       = 80
	lpSequence       = 81
	lpFragIndex      = 82
	lpFragCount      = 83
	lpPitToken       = 98
	lpNack           = 800
	lpNackReason     = 801
	lpCongestionMark = 832
)

// The values of NackReason.
const (
	nackCongestion = 50
	nackDuplicate  = 100
	nackNoRoute    = 150
)

const (
	maxToken     = 32
	maxFragments = 400 // as in NFD
)

var errLinkHeader = errors.New("malformed NDNLPv2 header")

// An lpFrame is an LpPacket. Its Bytes are the fragment, and are empty in an
// idle packet.
type lpFrame struct {
	traffic.Packet
	sequence     uint64
	index, count uint64
	returned     []byte // see AppendChallenge
	Extension
}

// parse overwrites f with the value of an LpPacket element.
func (f *lpFrame) parse(b []byte) error {
	*f = lpFrame{count: 1}
	sequenced := false
	for len(b) > 0 {
		typ, value, rest, err := tlv.Variable.Next(b)
		if err != nil {
			return err
		}
		ok := true
		b = rest
		switch typ {
		case lpFragment:
			f.Bytes, ok = value, len(rest) == 0
		case lpSequence:
			f.sequence, err = tlv.Variable.Uint(value)
			sequenced = true
		case lpFragIndex:
			f.index, err = tlv.Variable.Uint(value)
		case lpFragCount:
			f.count, err = tlv.Variable.Uint(value)
		case lpPitToken:
			f.Token, ok = value, len(value) <= maxToken
		case lpNack:
			f.Refused, err = parseNack(value)
		case lpCongestionMark:
			var mark uint64
			mark, err = tlv.Variable.Uint(value)
			f.Marked = mark > 0
		case lpReturned:
			f.returned = value
		default:
			ok = mayIgnore(typ)
			f.set(typ, value)
		}
		if err != nil || !ok {
			return errLinkHeader
		}
	}
	cannotBeJoined := f.count > maxFragments || f.count > 1 && !sequenced
	if f.index >= f.count || cannotBeJoined {
		return errLinkHeader
	}
	return nil
}

// mayIgnore reports whether NDNLPv2 lets a peer pass over a field that it does not know.
func mayIgnore(typ uint64) bool { return typ >= 800 && typ <= 959 && typ%4 == 0 }

func parseNack(b []byte) (icn.Reason, error) {
	if len(b) == 0 {
		return icn.Unspecified, nil
	}
	typ, value, _, err := tlv.Variable.Next(b)
	if err != nil || typ != lpNackReason {
		return icn.Unspecified, err
	}
	reason, err := tlv.Variable.Uint(value)
	switch reason {
	case nackCongestion:
		return icn.Congested, err
	case nackDuplicate:
		return icn.Duplicate, err
	case nackNoRoute:
		return icn.NoRoute, err
	}
	return icn.Unspecified, err
}

// appendFields appends the header fields that say something about p, in the
// ascending order that NDNLPv2 demands.
func appendFields(dst []byte, p *traffic.Packet) []byte {
	if len(p.Token) > 0 {
		dst = tlv.Variable.Append(dst, lpPitToken, p.Token)
	}
	if p.Refused != 0 {
		var mark int
		dst, mark = tlv.Variable.Begin(dst, lpNack)
		switch p.Refused {
		case icn.Congested, icn.NoResources:
			dst = tlv.Variable.AppendUint(dst, lpNackReason, nackCongestion)
		case icn.Duplicate:
			dst = tlv.Variable.AppendUint(dst, lpNackReason, nackDuplicate)
		case icn.NoRoute:
			dst = tlv.Variable.AppendUint(dst, lpNackReason, nackNoRoute)
		}
		dst = tlv.Variable.End(dst, mark)
	}
	if p.Marked {
		dst = tlv.Variable.AppendUint(dst, lpCongestionMark, 1)
	}
	return dst
}

// maxFragmentHeader is the most that appendFragmentHeader adds to the fields.
const maxFragmentHeader = 4 + 10 + 4 + 3 + 4

// appendFragmentHeader appends all of an LpPacket but the length bytes of its
// fragment. A wide FragIndex takes two bytes where one would do.
func appendFragmentHeader(dst []byte, sequence uint64, index, count int, wide bool, fields []byte, length int) []byte {
	indexValue := []byte{0, byte(index)}
	if !wide {
		indexValue = indexValue[1:]
	}
	dst = tlv.Variable.AppendHeader(dst, lpPacket, 10+2+len(indexValue)+3+len(fields)+tlv.Variable.Size(lpFragment, length))
	dst = binary.BigEndian.AppendUint64(append(dst, lpSequence, 8), sequence)
	dst = tlv.Variable.Append(dst, lpFragIndex, indexValue)
	dst = append(append(dst, lpFragCount, 1, byte(count)), fields...)
	return tlv.Variable.AppendHeader(dst, lpFragment, length)
}
