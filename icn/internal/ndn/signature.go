package ndn

import (
	"errors"
	"fmt"
	"time"

	"github.com/flic-icn/flic/internal/wire"
)

// The values of SignatureType.
const (
	signatureDigest  = 0
	signatureRSA     = 1
	signatureECDSA   = 3
	signatureHMAC    = 4
	signatureEd25519 = 5
)

// timeLayout is that of NotBefore and NotAfter, which are in UTC.
const timeLayout = "20060102T150405"

func appendSignatureInfo(dst []byte, s *wire.Signature) ([]byte, error) {
	var typ uint64
	switch s.Algorithm {
	case wire.None, wire.Checksum: // every Data has some signature
		typ = signatureDigest
	case wire.RSA:
		typ = signatureRSA
	case wire.P256, wire.P384:
		typ = signatureECDSA
	case wire.HMAC:
		typ = signatureHMAC
	case wire.Ed25519:
		typ = signatureEd25519
	default:
		return nil, fmt.Errorf("NDN has no signature type for %s", s.Algorithm)
	}
	dst, mark := format.Begin(dst, typeSignatureInfo)
	dst = format.AppendUint(dst, typeSignatureType, typ)
	if len(s.KeyName) > 0 {
		dst = format.Append(dst, typeKeyLocator, format.Append(nil, typeName, s.KeyName))
	} else if len(s.KeyID) > 0 {
		dst = format.Append(dst, typeKeyLocator, format.Append(nil, typeKeyDigest, s.KeyID))
	}
	if s.NotAfter != 0 {
		period := appendTime(appendTime(nil, typeNotBefore, s.NotBefore), typeNotAfter, s.NotAfter)
		dst = format.Append(dst, typeValidityPeriod, period)
	}
	return format.End(dst, mark), nil
}

func appendTime(dst []byte, typ uint64, unix int64) []byte {
	return format.Append(dst, typ, []byte(time.Unix(unix, 0).UTC().Format(timeLayout)))
}

func parseSignatureInfo(b []byte, s *wire.Signature) error {
	for len(b) > 0 {
		typ, value, rest, err := format.Next(b)
		if err != nil {
			return err
		}
		switch typ {
		case typeSignatureType:
			s.Algorithm, err = parseAlgorithm(value)
		case typeKeyLocator:
			err = parseKeyLocator(value, s)
		case typeValidityPeriod:
			if s.NotBefore, value, err = parseTime(value, typeNotBefore); err == nil {
				s.NotAfter, _, err = parseTime(value, typeNotAfter)
			}
		default:
			err = skip(typ)
		}
		if err != nil {
			return err
		}
		b = rest
	}
	return nil
}

func parseAlgorithm(value []byte) (wire.Algorithm, error) {
	number, err := format.Uint(value)
	switch number {
	case signatureDigest:
		return wire.Checksum, err
	case signatureRSA:
		return wire.RSA, err
	case signatureECDSA:
		return wire.P256, err
	case signatureHMAC:
		return wire.HMAC, err
	case signatureEd25519:
		return wire.Ed25519, err
	}
	return wire.Unknown, err
}

func parseKeyLocator(b []byte, s *wire.Signature) error {
	typ, value, _, err := format.Next(b)
	switch {
	case err != nil:
	case typ == typeName:
		s.KeyName, _, err = splitDigest(value)
	case typ == typeKeyDigest:
		s.KeyID = value
	}
	return err
}

func parseTime(b []byte, want uint64) (unix int64, rest []byte, err error) {
	typ, value, rest, err := format.Next(b)
	if err == nil && typ == want {
		if t, err := time.Parse(timeLayout, string(value)); err == nil {
			return t.Unix(), rest, nil
		}
	}
	return 0, nil, errors.New("the validity period is malformed")
}
