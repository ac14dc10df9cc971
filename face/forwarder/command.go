package forwarder

import (
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"slices"
	"time"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/tlv"
	"github.com/flic-icn/flic/keys"
)

const format = tlv.Variable

// The types of a signed Interest, in NDN Packet Format 0.3.
const (
	typeParametersDigest = 2
	typeInterest         = 5
	typeName             = 7
	typeGeneric          = 8
	typeNonce            = 10
	typeLifetime         = 12
	typeMustBeFresh      = 18
	typeSignatureType    = 27
	typeKeyLocator       = 28
	typeParameters       = 36
	typeSignatureNonce   = 38
	typeSignatureTime    = 40
	typeSignatureInfo    = 44
	typeSignatureValue   = 46
)

// The types of NFD's management protocol.
const (
	typeControlResponse   = 101
	typeStatusCode        = 102
	typeStatusText        = 103
	typeControlParameters = 104
	typeFaceID            = 105
	typeCost              = 106
	typeExpirationPeriod  = 109
	typeOrigin            = 111
)

const statusOK = 200

// originClient is the origin of the routes that NFD and ndnd pass on to their routing.
const originClient = 65

// A Signer signs commands. A forwarder on this machine takes any signature by
// default; one that checks them fetches the key's certificate over the face.
type Signer struct {
	Key *keys.PrivateKey
	// KeyName is the KeyLocator. It defaults to the certificate's name, and
	// without one to a name made of the key's id.
	KeyName icn.Name
	// Chain holds the key's certificate and those of its issuers, in any order.
	// They are served to the forwarder. It may be empty.
	Chain []*keys.Certificate
}

// Check returns an error, which matches flic.ErrInvalid, unless s can sign
// commands. A nil Signer can. It is exported for package producer, which refuses a
// bad one before it serves anything.
func (s *Signer) Check() error {
	_, err := newCommander(s)
	return err
}

// A commander encodes signed commands.
type commander struct {
	sign   icn.SignFunc
	signer []byte // SignatureType and KeyLocator
	chain  []certificate
	// last is the latest SignatureTime, which a forwarder wants to see rise.
	last int64
}

type certificate struct {
	name   icn.Name
	packet []byte
}

func newCommander(s *Signer) (*commander, error) {
	if s == nil || s.Key == nil {
		digest := func(message []byte) ([]byte, error) { return icn.SHA256.AppendSum(nil, message), nil }
		return &commander{sign: digest, signer: format.AppendUint(nil, typeSignatureType, 0)}, nil
	}
	typ, ok := map[keys.Type]uint64{keys.RSA: 1, keys.P256: 3, keys.P384: 3, keys.HMAC: 4, keys.Ed25519: 5}[s.Key.Type()]
	if !ok {
		return nil, fail.Invalid("NDN has no signature type for %s; sign commands with an RSA, ECDSA or Ed25519 key", s.Key.Type())
	}
	if err := s.Key.Public().CheckStrength(); err != nil {
		return nil, err
	}
	c, id, keyName := &commander{sign: s.Key.Sign}, s.Key.Public().ID(), s.KeyName
	for _, cert := range s.Chain {
		packet := cert.Packet()
		var d icn.Data
		if err := icn.NDN.ParseData(packet, &d); err != nil {
			return nil, fail.Invalid("the certificate %s: %w", cert, err)
		}
		c.chain = append(c.chain, certificate{d.Name, packet})
		if len(keyName) == 0 && cert.Key().ID() == id {
			keyName = d.Name
		}
	}
	if len(keyName) == 0 {
		keyName = components("localhost", "flicd", "KEY", string(id[:8]))
	}
	c.signer = format.AppendUint(nil, typeSignatureType, typ)
	c.signer = format.Append(c.signer, typeKeyLocator, format.Append(nil, typeName, keyName))
	return c, nil
}

func components(values ...string) (name icn.Name) {
	for _, v := range values {
		name = format.Append(name, typeGeneric, []byte(v))
	}
	return name
}

// A command changes the route from a prefix to the face that it is sent on.
type command struct {
	verb       string // "register" or "unregister"
	advertised bool
	// These are left out if they are nil or zero.
	prefix   icn.Name
	cost     uint64
	lifetime time.Duration
}

// encode returns the Interest /SCOPE/nfd/rib/VERB, and its name.
func (c *commander) encode(scope string, cmd command, now time.Time) (name icn.Name, packet []byte, err error) {
	var control []byte
	if cmd.prefix != nil {
		control = format.Append(control, typeName, cmd.prefix)
	}
	if cmd.advertised {
		control = format.AppendUint(control, typeOrigin, originClient)
	}
	if cmd.cost > 0 {
		control = format.AppendUint(control, typeCost, cmd.cost)
	}
	if cmd.lifetime > 0 {
		control = format.AppendUint(control, typeExpirationPeriod, uint64(cmd.lifetime.Milliseconds()))
	}
	name = components(scope, "nfd", "rib", cmd.verb, string(format.Append(nil, typeControlParameters, control)))

	var random [12]byte
	_, _ = rand.Read(random[:]) // it never fails
	c.last = max(c.last+1, now.UnixMilli())
	info := format.Append(slices.Clip(c.signer), typeSignatureNonce, random[:8])
	info = format.AppendUint(info, typeSignatureTime, uint64(c.last))

	parameters := format.Append(format.Append(nil, typeParameters, nil), typeSignatureInfo, info)
	signature, err := c.sign(slices.Concat(name, parameters))
	if err != nil {
		return nil, nil, err
	}
	parameters = format.Append(parameters, typeSignatureValue, signature)
	digest := sha256.Sum256(parameters)
	name = format.Append(name, typeParametersDigest, digest[:])

	body := format.Append(format.Append(nil, typeName, name), typeMustBeFresh, nil)
	body = format.Append(body, typeNonce, random[8:])
	body = format.AppendUint(body, typeLifetime, uint64(commandLifetime.Milliseconds()))
	return name, format.Append(nil, typeInterest, append(body, parameters...)), nil
}

// A response is a ControlResponse.
type response struct {
	code uint64
	text string
	face uint64 // our face's id at the forwarder, or 0
}

func parseResponse(payload []byte) (r response, err error) {
	body := field(payload, typeControlResponse)
	if r.code, err = format.Uint(field(body, typeStatusCode)); err != nil {
		return response{}, errors.New("the answer is not a ControlResponse")
	}
	r.text = string(field(body, typeStatusText))
	r.face, _ = format.Uint(field(field(body, typeControlParameters), typeFaceID))
	return r, nil
}

// field returns the value of the first element of a type, or nil.
func field(elements []byte, want uint64) []byte {
	value, _ := format.Find(elements, want)
	return value
}
