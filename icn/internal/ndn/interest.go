package ndn

import (
	"encoding/binary"
	"errors"
	"math"
	"time"

	"github.com/flic-icn/flic/internal/wire"
)

func (w *codec) IsInterest(packet []byte) bool { return len(packet) > 0 && packet[0] == typeInterest }

// AppendInterest takes only the two selectors from in.Flags, since any other
// field would change what the Interest asks for.
func (w *codec) AppendInterest(dst []byte, in *wire.Interest) []byte {
	dst, mark := format.Begin(dst, typeInterest)
	dst = appendFullName(dst, in.Name, in.Digest)
	if in.CanBePrefix || holds(in.Flags, typeCanBePrefix) {
		dst = append(dst, typeCanBePrefix, 0)
	}
	if in.MustBeFresh || holds(in.Flags, typeMustBeFresh) {
		dst = append(dst, typeMustBeFresh, 0)
	}
	if len(in.Locators) > 0 {
		var hint int
		dst, hint = format.Begin(dst, typeForwardingHint)
		for _, locator := range in.Locators {
			dst = format.Append(dst, typeName, locator)
		}
		dst = format.End(dst, hint)
	}
	dst = binary.BigEndian.AppendUint32(append(dst, typeNonce, 4), in.Nonce)
	if in.Lifetime > 0 {
		dst = format.AppendUint(dst, typeInterestLifetime, uint64(in.Lifetime.Milliseconds()))
	}
	return format.End(dst, mark)
}

func holds(elements []byte, want uint64) bool {
	_, found := format.Find(elements, want)
	return found
}

func (w *codec) ParseInterest(packet []byte, in *wire.Interest) error {
	*in = wire.Interest{}
	b, err := open(packet, typeInterest)
	if err != nil {
		return err
	}
	typ, value, b, err := format.Next(b)
	if err != nil || typ != typeName || len(value) == 0 {
		return errors.New("the Interest does not begin with a name")
	}
	in.Name, in.Digest, err = splitDigest(value)
	for len(b) > 0 && err == nil {
		if typ, value, b, err = format.Next(b); err != nil {
			break
		}
		switch typ {
		case typeCanBePrefix:
			in.CanBePrefix = true
		case typeMustBeFresh:
			in.MustBeFresh = true
		case typeForwardingHint:
		case typeNonce:
			if len(value) != 4 {
				return errors.New("the nonce does not have 4 bytes")
			}
			in.Nonce = binary.BigEndian.Uint32(value)
		case typeInterestLifetime:
			in.Lifetime, err = parseMilliseconds(value)
		default:
			err = skip(typ)
		}
	}
	return err
}

func parseMilliseconds(value []byte) (time.Duration, error) {
	ms, err := format.Uint(value)
	return time.Duration(min(ms, math.MaxInt64/uint64(time.Millisecond))) * time.Millisecond, err
}
