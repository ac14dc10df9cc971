// Package trust signs packets, and decides whether a signed packet comes from
// someone whom the consumer trusts.
package trust

import (
	"crypto/rsa"
	"crypto/x509"
	"slices"
	"strings"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/cert"
	"github.com/flic-icn/flic/keys"
)

// A Signer signs the packets of one publication. It is safe for concurrent use.
type Signer struct {
	wire  icn.Wire
	key   *keys.PrivateKey // nil for a checksum
	chain []*cert.Certificate
	// keyName is the name under which the key is served.
	keyName icn.Name

	// What a signature says of its key: the least that identifies it, how to
	// get it, or the key itself.
	plain, linked, embedded icn.Signature
	// longest stands in for the longest signature that the key makes.
	longest []byte
	// after is a SignatureTime that every new one must be later than.
	after uint64
}

// NewSigner returns a Signer for packets under name. Chain, in any order, holds
// the key's certificate and those of its issuers; a wire without certificates
// ignores it. Without one the key is named name/KEY/ID.
func NewSigner(w icn.Wire, key *keys.PrivateKey, chain []*keys.Certificate, name icn.Name) (*Signer, error) {
	p := w.Profile()
	algorithm := icn.Algorithm(key.Type())
	if err := checkAlgorithm(p, algorithm); err != nil {
		return nil, err
	}
	// Signing would fail too, but the root is signed last, when all else has been stored.
	if err := key.Public().CheckStrength(); err != nil {
		return nil, err
	}
	id := key.Public().ID()
	s := &Signer{wire: w, key: key, keyName: cert.KeyName(p, name, id), longest: make([]byte, signatureSize(key.Public()))}
	s.plain.Algorithm = algorithm

	if p.Discovery {
		s.plain.KeyName = s.keyName
		if len(chain) > 0 {
			var err error
			s.chain, err = orderChain(w, key.Public(), chain, name)
			if err != nil {
				return nil, err
			}
			// The key may have other certificates, which a cache would offer as well.
			s.plain.KeyName = s.chain[0].Data.Name
		}
	} else {
		s.plain.KeyID = id[:]
	}
	s.linked = s.plain
	if s.servesKey() && !p.Discovery {
		s.linked.KeyName = s.keyName
	}
	if s.servesKey() && p.EmbedsKeys {
		s.embedded = s.plain
		s.embedded.PublicKey = key.Public().DER()
	}
	return s, nil
}

// NewCRC32C returns a Signer that has no key, and guards only against accidents.
func NewCRC32C(w icn.Wire) (*Signer, error) {
	if err := checkAlgorithm(w.Profile(), icn.CRC32C); err != nil {
		return nil, err
	}
	crc := icn.Signature{Algorithm: icn.CRC32C}
	return &Signer{wire: w, plain: crc, linked: crc}, nil
}

func checkAlgorithm(p *icn.Profile, a icn.Algorithm) error {
	if slices.Contains(p.Algorithms, a) {
		return nil
	}
	var usable []string
	for _, a := range p.Algorithms {
		if a.Keyed() {
			usable = append(usable, string(a))
		}
	}
	wire := p.Scheme
	if p.Dialect != "standard" {
		wire = "the " + p.Dialect + " dialect"
	}
	if len(usable) == 0 {
		return fail.UseChecksum.For(fail.Invalid("%s has no signatures", wire))
	}
	return fail.Invalid("%s has no signature type for %s; use a key of one of these types: %s", wire, a, strings.Join(usable, ", "))
}

// signatureSize returns the length of the longest signature by key.
func signatureSize(key *keys.PublicKey) int {
	switch key.Type() {
	case keys.HMAC:
		return 32
	case keys.Ed25519:
		return 64
	case keys.P256, keys.Secp256k1:
		return 2 + 2*(3+32) // two DER integers, each with a leading zero
	case keys.P384:
		return 2 + 2*(3+48)
	}
	parsed, _ := x509.ParsePKIXPublicKey(key.DER()) // package x509 wrote it
	return parsed.(*rsa.PublicKey).Size()
}

func (s *Signer) servesKey() bool {
	return s.key != nil && s.key.Type() != keys.HMAC && !s.wire.Profile().Minimal
}

// KeyID returns the id of the signing key, or zero if there is none.
func (s *Signer) KeyID() flic.Hash {
	if s.key == nil {
		return flic.Hash{}
	}
	return s.key.Public().ID()
}

// After makes every time of signing later than t, in Unix milliseconds, whatever
// the clock says. It must come before any other use of s.
func (s *Signer) After(t uint64) { s.after = t }

// Append fills d.Signature, and appends the signed packet to dst. It says as
// much of the key as the wire can and limit allows: the key itself, a link to it
// (MaxSize), or only what identifies it (MaxPlainSize). In the last case, readers
// look for the key under the packet's name.
func (s *Signer) Append(dst []byte, d *icn.Data, limit int) ([]byte, error) {
	for _, signature := range []icn.Signature{s.embedded, s.linked, s.plain} {
		signature = s.timed(signature)
		if signature.Algorithm != icn.None && s.size(d, signature) <= limit {
			return s.append(dst, d, signature)
		}
	}
	return s.AppendPlain(dst, d)
}

// AppendPlain is Append with the shortest reference to the key, for the chunks
// that follow the first.
func (s *Signer) AppendPlain(dst []byte, d *icn.Data) ([]byte, error) {
	return s.append(dst, d, s.plain)
}

// MaxSize returns the most that Append makes of d with a link to the key.
func (s *Signer) MaxSize(d *icn.Data) int { return s.size(d, s.timed(s.linked)) }

// MaxTimedSize returns the most that Append makes of d with the time of signing,
// where the wire has one, and no way to get the key.
func (s *Signer) MaxTimedSize(d *icn.Data) int { return s.size(d, s.timed(s.plain)) }

// MaxPlainSize returns the most that AppendPlain makes of d.
func (s *Signer) MaxPlainSize(d *icn.Data) int { return s.size(d, s.plain) }

// timed adds the SignatureTime that RFC 8609 §3.6.4.1.4.5 asks for.
func (s *Signer) timed(signature icn.Signature) icn.Signature {
	if s.key != nil && !s.wire.Profile().Discovery {
		signature.Time = max(uint64(time.Now().UnixMilli()), s.after+1)
	}
	return signature
}

func (s *Signer) append(dst []byte, d *icn.Data, signature icn.Signature) ([]byte, error) {
	d.Signature = signature
	if s.key == nil {
		return s.wire.AppendData(dst, d, nil)
	}
	return s.wire.AppendData(dst, d, s.key.Sign)
}

// size returns more than icn.MaxPacket for a packet that the wire cannot hold.
func (s *Signer) size(d *icn.Data, signature icn.Signature) int {
	trial := *d
	trial.Signature = signature
	packet, err := s.wire.AppendData(nil, &trial, func([]byte) ([]byte, error) { return s.longest, nil })
	if err != nil {
		return icn.MaxPacket + 1
	}
	return len(packet)
}
