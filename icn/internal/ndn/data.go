package ndn

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"time"

	"github.com/flic-icn/flic/internal/wire"
)

// The values of ContentType.
const (
	contentBlob = 0
	contentKey  = 2
	contentFLIC = 1024
)

func (w *codec) Hashed(packet []byte) []byte { return packet }

// AppendShortLived has nothing to add: FreshnessPeriod does its job.
func (w *codec) AppendShortLived(dst, packet []byte, _ time.Time) []byte {
	return append(dst, packet...)
}

func (w *codec) AppendData(dst []byte, d *wire.Data, sign wire.SignFunc) ([]byte, error) {
	// The small parts come first, so that the payload is copied only once.
	var metaBuf, infoBuf [64]byte
	meta := appendMetaInfo(metaBuf[:0], d)
	info, err := appendSignatureInfo(infoBuf[:0], &d.Signature)
	if err != nil {
		return nil, err
	}
	signedSize := format.Size(typeName, len(d.Name)) + len(meta) + format.Size(typeContent, len(d.Payload)) + len(info)

	start := len(dst)
	dst = format.AppendHeader(dst, typeData, signedSize+format.Size(typeSignatureValue, sha256.Size))
	signed := len(dst)
	dst = append(format.Append(dst, typeName, d.Name), meta...)
	dst = append(format.Append(dst, typeContent, d.Payload), info...)
	if d.Signature.Algorithm.Keyed() {
		body := append([]byte(nil), dst[signed:]...)
		value, err := sign(body)
		if err != nil {
			return nil, err
		}
		dst = format.Append(dst[:start], typeData, format.Append(body, typeSignatureValue, value))
	} else {
		var sum [sha256.Size]byte
		if !d.Signature.Blank {
			sum = sha256.Sum256(dst[signed:])
		}
		dst = format.Append(dst, typeSignatureValue, sum[:])
	}
	size := len(dst) - start
	if size > wire.MaxPacket {
		return nil, fmt.Errorf("a packet of %d bytes is too large", size)
	}
	return dst, nil
}

func appendMetaInfo(dst []byte, d *wire.Data) []byte {
	start := len(dst)
	dst, mark := format.Begin(dst, typeMetaInfo)
	switch d.Type {
	case wire.Manifest:
		dst = format.AppendUint(dst, typeContentType, contentFLIC)
	case wire.Key:
		dst = format.AppendUint(dst, typeContentType, contentKey)
	}
	if d.Freshness > 0 {
		dst = format.AppendUint(dst, typeFreshnessPeriod, uint64(d.Freshness.Milliseconds()))
	}
	if d.Last.Set {
		dst = format.AppendHeader(dst, typeFinalBlockID, format.Size(componentSegment, format.UintSize(d.Last.Value)))
		dst = format.AppendUint(dst, componentSegment, d.Last.Value)
	}
	if d.Expiry != 0 {
		dst = format.AppendUint(dst, typeExpiryTime, d.Expiry)
	}
	if len(dst) == mark {
		return dst[:start]
	}
	return format.End(dst, mark)
}

func (w *codec) ParseData(packet []byte, d *wire.Data) error {
	*d = wire.Data{}
	body, err := open(packet, typeData)
	if err != nil {
		return err
	}
	typ, value, b, err := format.Next(body)
	if err != nil || typ != typeName {
		return errors.New("the Data does not begin with a name")
	}
	d.Name = value
	_, _, err = splitDigest(value)

	// The four other fields have ascending types, and must come in that order.
	last := uint64(0)
	for len(b) > 0 && err == nil {
		before := body[:len(body)-len(b)]
		if typ, value, b, err = format.Next(b); err != nil {
			break
		}
		if typ <= last || typ < typeMetaInfo || typ > typeSignatureValue {
			err = skip(typ)
			continue
		}
		last = typ
		switch typ {
		case typeMetaInfo:
			err = parseMetaInfo(value, d)
		case typeContent:
			d.Payload = value
		case typeSignatureInfo:
			err = parseSignatureInfo(value, &d.Signature)
		case typeSignatureValue:
			d.Signature.Signed, d.Signature.Value = before, value
		}
	}
	if err == nil && (last != typeSignatureValue || d.Signature.Algorithm == wire.None) {
		return errors.New("the Data has no signature")
	}
	return err
}

func parseMetaInfo(b []byte, d *wire.Data) error {
	for len(b) > 0 {
		typ, value, rest, err := format.Next(b)
		if err != nil {
			return err
		}
		switch typ {
		case typeContentType:
			d.Type, err = parseContentType(value)
		case typeFreshnessPeriod:
			d.Freshness, err = parseMilliseconds(value)
		case typeFinalBlockID:
			d.Last = parseFinalBlockID(value)
		case typeExpiryTime:
			d.Expiry, _ = format.Uint(value) // another application's field, if it is no number
		default:
			if typ < 128 || typ > 252 { // applications may add what they like in between
				err = skip(typ)
			}
		}
		if err != nil {
			return err
		}
		b = rest
	}
	return nil
}

// parseFinalBlockID reads a name component. It may be of any type, but only a segment
// number means anything here.
func parseFinalBlockID(b []byte) wire.Number {
	typ, value, _, err := format.Next(b)
	if err != nil || typ != componentSegment {
		return wire.Number{}
	}
	number, err := format.Uint(value)
	return wire.Number{Value: number, Set: err == nil}
}

func parseContentType(value []byte) (wire.ContentType, error) {
	number, err := format.Uint(value)
	switch number {
	case contentBlob:
		return wire.Blob, err
	case contentKey:
		return wire.Key, err
	case contentFLIC:
		return wire.Manifest, err
	}
	return wire.Other, err
}
