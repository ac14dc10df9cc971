package ccnx

import (
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/flic-icn/flic/internal/wire"
)

// The values of PayloadType.
const (
	payloadData     = 0
	payloadKey      = 1
	payloadManifest = 3
)

// Hashed leaves out the headers, which may change from hop to hop.
func (w *codec) Hashed(packet []byte) []byte {
	if len(packet) < fixedHeaderSize {
		return nil
	}
	return packet[min(len(packet), max(fixedHeaderSize, int(packet[headerLengthAt]))):]
}

// AppendShortLived puts a RecommendedCacheTime in place of the packet's headers.
func (w *codec) AppendShortLived(dst, packet []byte, until time.Time) []byte {
	if len(packet)+w.profile.CacheMarkSize > wire.MaxPacket {
		return append(dst, packet...)
	}
	start := len(dst)
	dst = beginPacket(dst, packetContent, 0)
	if !until.IsZero() {
		dst = appendTime(dst, typeCacheTime, uint64(until.UnixMilli()))
		endHeaders(dst[start:])
	}
	dst = append(dst, w.Hashed(packet)...)
	endPacket(dst[start:])
	return dst
}

func appendTime(dst []byte, typ, ms uint64) []byte {
	return binary.BigEndian.AppendUint64(format.AppendHeader(dst, typ, 8), ms)
}

func (w *codec) AppendData(dst []byte, d *wire.Data, sign wire.SignFunc) (_ []byte, err error) {
	start := len(dst)
	dst, mark := format.Begin(beginPacket(dst, packetContent, 0), typeObject)
	if len(d.Name) > 0 {
		dst = format.Append(dst, typeName, d.Name)
	}
	if d.Expiry != 0 {
		dst = appendTime(dst, typeExpiryTime, d.Expiry)
	}
	switch d.Type {
	case wire.Manifest:
		dst = format.AppendUint(dst, typePayloadType, payloadManifest)
	case wire.Key:
		dst = format.AppendUint(dst, typePayloadType, payloadKey)
	default: // the default too is written, since ccnpy needs it
		dst = format.AppendUint(dst, typePayloadType, payloadData)
	}
	if d.Last.Set && !w.endChunkLast {
		dst = format.AppendUint(dst, w.endChunkType, d.Last.Value)
	}
	dst = format.Append(dst, typePayload, d.Payload)
	if d.Last.Set && w.endChunkLast {
		dst = format.AppendUint(dst, w.endChunkType, d.Last.Value)
	}
	dst = format.End(dst, mark)
	if d.Signature.Algorithm != wire.None {
		if dst, err = w.appendValidation(dst, start+fixedHeaderSize, &d.Signature, sign); err != nil {
			return nil, err
		}
	}
	size := len(dst) - start
	if size > wire.MaxPacket {
		return nil, fmt.Errorf("a packet of %d bytes is too large", size)
	}
	endPacket(dst[start:])
	return dst, nil
}

func (w *codec) ParseData(packet []byte, d *wire.Data) error {
	*d = wire.Data{}
	_, body, err := open(packet, packetContent)
	if err != nil {
		return err
	}
	typ, message, validation, err := format.Next(body)
	if err != nil || typ != typeObject {
		return errors.New("the packet holds no Content Object")
	}
	err = w.parseObject(message, d)
	if err != nil || len(validation) == 0 {
		return err
	}
	return w.parseValidation(body, validation, &d.Signature)
}

func (w *codec) parseObject(b []byte, d *wire.Data) error {
	var seen fieldSet
	for len(b) > 0 {
		typ, value, rest, err := format.Next(b)
		if err == nil {
			err = seen.add(typ)
		}
		if err != nil {
			return err
		}
		switch typ {
		case typeName:
			d.Name, err = value, w.profile.CheckName(value)
		case typePayload:
			d.Payload = value
		case typePayloadType:
			d.Type, err = parsePayloadType(value)
		case typeExpiryTime:
			d.Expiry, err = format.Uint(value)
			d.Expiry = max(d.Expiry, 1) // 0 is long past, and not "never": RFC 8569 §2.3
		case typeEndChunk:
			// To Cefore this type is CurrentVersion. That holds a Link, which is longer
			// than any number, and it leaves the end to a field of another type.
			if len(value) <= 8 && !d.Last.Set {
				d.Last.Set = true
				d.Last.Value, err = format.Uint(value)
			}
		case typeEndChunkCefore, typeEndChunkDraft:
			d.Last.Set = true
			d.Last.Value, err = format.Uint(value)
		}
		if err != nil {
			return err
		}
		b = rest
	}
	return nil
}

func parsePayloadType(value []byte) (wire.ContentType, error) {
	number, err := format.Uint(value)
	switch number {
	case payloadData:
		return wire.Blob, err
	case payloadKey:
		return wire.Key, err
	case payloadManifest:
		return wire.Manifest, err
	}
	return wire.Other, err
}
