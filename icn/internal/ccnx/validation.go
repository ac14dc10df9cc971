package ccnx

import (
	"crypto/x509"
	"errors"
	"fmt"

	"github.com/flic-icn/flic/internal/wire"
)

// Validation algorithms, §3.6.4.1.
const (
	validationCRC32C    = 2
	validationHMAC      = 4
	validationRSA       = 5
	validationSecp256k1 = 6
	validationP384      = 7
)

// Validation-dependent data, §3.6.4.1.4.
const (
	typeKeyID         = 0x09
	typePublicKey     = 0x0B
	typeCertificate   = 0x0C
	typeKeyLink       = 0x0E
	typeSignatureTime = 0x0F
)

// appendValidation validates the message that begins at dst[start].
func (w *codec) appendValidation(dst []byte, start int, s *wire.Signature, sign wire.SignFunc) ([]byte, error) {
	var typ uint64
	switch s.Algorithm {
	case wire.CRC32C:
		typ = validationCRC32C
	case wire.HMAC:
		typ = validationHMAC
	case wire.RSA:
		typ = w.rsaType
	case wire.Secp256k1:
		typ = validationSecp256k1
	case wire.P384:
		typ = validationP384
	default:
		return nil, fmt.Errorf("CCNx has no validation type for %s", s.Algorithm)
	}
	dst, outer := format.Begin(dst, typeValidationAlg)
	dst, inner := format.Begin(dst, typ)
	if len(s.KeyID) > 0 {
		dst = appendHash(dst, typeKeyID, wire.Digest{Type: wire.SHA256, Sum: s.KeyID})
	}
	if len(s.PublicKey) > 0 {
		dst = format.Append(dst, typePublicKey, s.PublicKey)
	}
	if len(s.KeyName) > 0 {
		dst = format.Append(dst, typeKeyLink, w.AppendLink(nil, wire.Link{Name: s.KeyName}))
	}
	if s.Time != 0 {
		dst = appendTime(dst, typeSignatureTime, s.Time)
	}
	dst = format.End(format.End(dst, inner), outer)

	if !s.Algorithm.Keyed() {
		return format.Append(dst, typeValidationPayload, wire.AppendChecksum(nil, s.Algorithm, dst[start:])), nil
	}
	value, err := sign(dst[start:])
	return format.Append(dst, typeValidationPayload, value), err
}

// parseValidation reads b, which is what follows the message in body.
func (w *codec) parseValidation(body, b []byte, s *wire.Signature) error {
	typ, algorithm, b, err := format.Next(b)
	if err != nil || typ != typeValidationAlg {
		return errors.New("what follows the message is not a validation algorithm")
	}
	s.Signed = body[:len(body)-len(b)]
	typ, s.Value, b, err = format.Next(b)
	if err != nil || typ != typeValidationPayload || len(b) > 0 {
		return errors.New("the packet does not end with a validation payload")
	}
	if typ, b, _, err = format.Next(algorithm); err != nil {
		return err
	}
	s.Algorithm = algorithmOf(typ, len(s.Value))
	for len(b) > 0 && err == nil {
		var value []byte
		if typ, value, b, err = format.Next(b); err == nil {
			err = w.parseDependentData(typ, value, s)
		}
	}
	return err
}

func algorithmOf(typ uint64, valueSize int) wire.Algorithm {
	switch {
	case typ == validationCRC32C:
		return wire.CRC32C
	case typ == validationHMAC && valueSize <= 32:
		return wire.HMAC
	case typ == validationHMAC, typ == validationRSA: // ccnpy gives RSA the number of HMAC
		return wire.RSA
	case typ == validationSecp256k1:
		return wire.Secp256k1
	case typ == validationP384:
		return wire.P384
	}
	return wire.Unknown
}

func (w *codec) parseDependentData(typ uint64, value []byte, s *wire.Signature) (err error) {
	switch typ {
	case typeKeyID:
		s.KeyID = parseKeyID(value)
	case typePublicKey:
		s.PublicKey = value
	case typeCertificate:
		// Only its key is taken, which an anchor must still vouch for.
		if c, err := x509.ParseCertificate(value); err == nil {
			s.PublicKey = c.RawSubjectPublicKeyInfo
		}
	case typeKeyLink:
		var link wire.Link
		link, err = w.ParseLink(value)
		s.KeyName = link.Name
	case typeSignatureTime:
		s.Time, err = format.Uint(value)
	}
	return err
}
