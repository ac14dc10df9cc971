package keys

// This file has the elliptic-curve keys that package x509 does not know:
// secp256k1, compressed points, and curves spelled out as parameters, which
// older NDN certificates have.

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/sha256"
	"crypto/x509/pkix"
	"encoding/asn1"
	"math/big"

	"github.com/decred/dcrd/dcrec/secp256k1/v4"
	k1ecdsa "github.com/decred/dcrd/dcrec/secp256k1/v4/ecdsa"

	"github.com/flic-icn/flic/internal/base/fail"
)

const (
	oidEC        = "1.2.840.10045.2.1"
	oidP256      = "1.2.840.10045.3.1.7"
	oidP384      = "1.3.132.0.34"
	oidSecp256k1 = "1.3.132.0.10"
)

type ecPrivateKey struct { // RFC 5915 §3
	Version int
	Scalar  []byte
	Curve   asn1.RawValue  `asn1:"optional,explicit,tag:0"`
	Point   asn1.BitString `asn1:"optional,explicit,tag:1"`
}

// curveOf reads ECParameters. A spelled-out curve is known by its order; its
// other parameters are never used.
func curveOf(parameters []byte) (Type, error) {
	var named asn1.ObjectIdentifier
	var explicit struct {
		Version            int
		Field, Curve, Base asn1.RawValue
		Order              *big.Int
	}
	is := func(oid string, order *big.Int) bool {
		return unmarshal(parameters, &named) && named.String() == oid ||
			unmarshal(parameters, &explicit) && explicit.Order.Cmp(order) == 0
	}
	switch {
	case is(oidP256, elliptic.P256().Params().N):
		return P256, nil
	case is(oidP384, elliptic.P384().Params().N):
		return P384, nil
	case is(oidSecp256k1, secp256k1.Params().N):
		return Secp256k1, nil
	}
	return "", fail.Invalid("a key on this curve cannot be used; use P-256, P-384 or secp256k1")
}

func nistCurve(t Type) elliptic.Curve {
	if t == P384 {
		return elliptic.P384()
	}
	return elliptic.P256()
}

func parseECPublic(parameters, point []byte) (*PublicKey, error) {
	t, err := curveOf(parameters)
	if err != nil {
		return nil, err
	}
	var key any
	if t == Secp256k1 {
		key, err = secp256k1.ParsePubKey(point)
	} else {
		curve := nistCurve(t)
		x, y := elliptic.UnmarshalCompressed(curve, point)
		if x != nil {
			n := len(point) - 1
			point = make([]byte, 1+2*n)
			point[0] = 4
			x.FillBytes(point[1 : 1+n])
			y.FillBytes(point[1+n:])
		}
		key, err = ecdsa.ParseUncompressedPublicKey(curve, point)
	}
	if err != nil {
		return nil, fail.Invalid("the %s key is damaged", t)
	}
	return newPublic(key)
}

func parseECPrivate(parameters, scalar []byte) (*PrivateKey, error) {
	t, err := curveOf(parameters)
	if err != nil {
		return nil, err
	}
	size := 32
	if t == P384 {
		size = 48
	}
	// Some writers drop leading zeros, and some add one.
	for len(scalar) > size && scalar[0] == 0 {
		scalar = scalar[1:]
	}
	damaged := fail.Invalid("the %s key is damaged", t)
	if len(scalar) > size {
		return nil, damaged
	}
	scalar = append(make([]byte, size-len(scalar), size), scalar...)
	if t == Secp256k1 {
		var d secp256k1.ModNScalar
		overflow := d.SetByteSlice(scalar)
		if overflow || d.IsZero() {
			return nil, damaged
		}
		return newPrivate(secp256k1.NewPrivateKey(&d))
	}
	key, err := ecdsa.ParseRawPrivateKey(nistCurve(t), scalar)
	if err != nil {
		return nil, damaged
	}
	return newPrivate(key)
}

func secp256k1Algorithm() pkix.AlgorithmIdentifier {
	return pkix.AlgorithmIdentifier{
		Algorithm:  asn1.ObjectIdentifier{1, 2, 840, 10045, 2, 1},
		Parameters: asn1.RawValue{Tag: asn1.TagOID, Bytes: []byte{0x2B, 0x81, 0x04, 0x00, 0x0A}},
	}
}

func pointBits(key *secp256k1.PublicKey) asn1.BitString {
	point := key.SerializeUncompressed()
	return asn1.BitString{Bytes: point, BitLength: 8 * len(point)}
}

func newSecp256k1Public(key *secp256k1.PublicKey) (*PublicKey, error) {
	der, err := asn1.Marshal(publicKeyInfo{secp256k1Algorithm(), pointBits(key)})
	if err != nil {
		return nil, err
	}
	return &PublicKey{typ: Secp256k1, id: sha256.Sum256(der), der: der, verify: func(message, sig []byte) bool {
		s, err := k1ecdsa.ParseDERSignature(sig)
		return err == nil && s.Verify(digest(message), key)
	}}, nil
}

func newSecp256k1Private(key *secp256k1.PrivateKey) (*PrivateKey, error) {
	public, err := newSecp256k1Public(key.PubKey())
	if err != nil {
		return nil, err
	}
	inner, err := asn1.Marshal(ecPrivateKey{Version: 1, Scalar: key.Serialize(), Point: pointBits(key.PubKey())})
	if err != nil {
		return nil, err
	}
	der, err := asn1.Marshal(privateKeyInfo{0, secp256k1Algorithm(), inner})
	if err != nil {
		return nil, err
	}
	sign := func(message []byte) ([]byte, error) { return k1ecdsa.Sign(key, digest(message)).Serialize(), nil }
	return &PrivateKey{public: public, sign: sign, marshal: asPEM("PRIVATE KEY", der)}, nil
}
