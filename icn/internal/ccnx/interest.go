package ccnx

import (
	"errors"
	"math"
	"time"

	"github.com/flic-icn/flic/internal/wire"
)

func (w *codec) IsInterest(packet []byte) bool {
	return len(packet) > 1 && packet[0] == version && packet[1] == packetInterest
}

func (w *codec) AppendInterest(dst []byte, in *wire.Interest) []byte {
	start := len(dst)
	dst = beginPacket(dst, packetInterest, hopLimit)
	if in.Lifetime > 0 {
		// Cefore reads no length but two octets.
		ms := min(in.Lifetime.Milliseconds(), math.MaxUint16)
		dst = append(format.AppendHeader(dst, typeInterestLifetime, 2), byte(ms>>8), byte(ms))
		endHeaders(dst[start:])
	}
	link := wire.Link{Name: in.Name, KeyID: in.KeyID, Digest: in.Digest}
	if len(link.Name) == 0 && len(in.Locators) > 0 {
		link.Name = in.Locators[0]
	}
	dst, mark := format.Begin(dst, typeInterest)
	dst = format.End(appendFlags(w.AppendLink(dst, link), in), mark)
	endPacket(dst[start:])
	return dst
}

// appendFlags appends the well-formed fields of in.Flags that the Interest
// does not have already.
func appendFlags(dst []byte, in *wire.Interest) []byte {
	seen := fieldSet(1<<typeName | 1<<typeHashRestriction)
	if len(in.KeyID) > 0 {
		seen |= 1 << typeKeyIDRestriction
	}
	for flags := in.Flags; len(flags) > 0; {
		typ, value, rest, err := format.Next(flags)
		if err != nil {
			break
		}
		flags = rest
		if seen.add(typ) == nil {
			dst = format.Append(dst, typ, value)
		}
	}
	return dst
}

func (w *codec) ParseInterest(packet []byte, in *wire.Interest) error {
	*in = wire.Interest{}
	headers, body, err := open(packet, packetInterest)
	if err != nil {
		return err
	}
	for len(headers) > 0 {
		typ, value, rest, err := format.Next(headers)
		if err != nil {
			return err
		}
		ms, err := format.Uint(value)
		if err == nil && typ == typeInterestLifetime {
			in.Lifetime = time.Duration(min(ms, math.MaxUint32)) * time.Millisecond
		}
		headers = rest
	}
	typ, message, _, err := format.Next(body)
	if err != nil || typ != typeInterest {
		return errors.New("the packet holds no Interest")
	}
	link, err := w.ParseLink(message)
	in.Name, in.KeyID, in.Digest = link.Name, link.KeyID, link.Digest
	return err
}
