package trust

import (
	"bytes"
	"context"
	"crypto/sha256"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"slices"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/cert"
	"github.com/flic-icn/flic/keys"
)

// A KeyPacket is a packet that holds a public key, with every name by which it
// must be found.
type KeyPacket struct {
	Packet []byte
	Names  []icn.Name
}

// A Getter fetches a packet by name, or by a prefix of it where the wire can.
// It asks again for as long as check rejects what arrives. The packet is valid
// only inside check, which must not call the Getter.
type Getter func(ctx context.Context, name icn.Name, check func(packet []byte, d *icn.Data) error) error

// KeyPackets returns what to serve so that readers can get the key, in packets
// of at most limit bytes. The same key and name always give the same packets.
func (s *Signer) KeyPackets(limit int) ([]KeyPacket, error) {
	packets, err := s.leastKeyPackets(limit)
	selfSigns := len(packets) > 0 && len(s.chain) == 0 && s.wire.Profile().Discovery
	if err != nil || !selfSigns {
		return packets, err
	}
	template := cert.Template{
		KeyName:   s.keyName,
		PublicKey: s.key.Public().DER(),
		IssuerID:  cert.Self,
		Version:   1,
		NotBefore: time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC),
		NotAfter:  time.Date(2200, 1, 1, 0, 0, 0, 0, time.UTC), // ndn-cxx's clock ends in 2262
		Signer:    s.keyName,
		Algorithm: s.plain.Algorithm,
	}
	packet, err := template.Sign(s.key.Sign)
	if err != nil {
		return nil, err
	}
	c, err := cert.Parse(packet)
	if err == nil && len(packet) <= limit {
		return []KeyPacket{{packet, KeyNames(s.wire, &c.Data)}}, nil
	}
	return packets, nil
}

// CheckKeyRoom returns the error that KeyPackets would for want of room. It signs nothing.
func (s *Signer) CheckKeyRoom(limit int) error {
	_, err := s.leastKeyPackets(limit)
	return err
}

// leastKeyPackets is KeyPackets with a bare key in place of a self-signed certificate.
func (s *Signer) leastKeyPackets(limit int) ([]KeyPacket, error) {
	if !s.servesKey() {
		return nil, nil
	}
	var packets []KeyPacket
	for _, c := range s.chain {
		if len(c.Packet) > limit {
			return nil, fail.LargerPackets.For(fail.Invalid("certificate %s does not fit a packet of %d bytes, and takes %d", c, limit, len(c.Packet)), len(c.Packet))
		}
		packets = append(packets, KeyPacket{c.Packet, KeyNames(s.wire, &c.Data)})
	}
	if packets != nil {
		return packets, nil
	}
	bare, err := bareKey(s.wire, s.keyName, s.key.Public().DER())
	if err != nil {
		return nil, err
	}
	if len(bare.Packet) > limit {
		return nil, fail.LargerPackets.For(fail.Invalid("the signing key and its name do not fit a packet of %d bytes, and take %d", limit, len(bare.Packet)), len(bare.Packet))
	}
	return []KeyPacket{bare}, nil
}

// bareKey needs no signature, since its name holds the hash of its payload.
func bareKey(w icn.Wire, name icn.Name, der []byte) (KeyPacket, error) {
	packet, err := w.AppendData(nil, &icn.Data{
		Name: name, Type: icn.Key, Payload: der, Freshness: cert.Freshness,
		Signature: icn.Signature{Algorithm: w.Profile().Unsigned},
	}, nil)
	return KeyPacket{packet, []icn.Name{name}}, err
}

// KeyNames returns copies of the names by which d must be found if it holds a
// key, and otherwise nil.
func KeyNames(w icn.Wire, d *icn.Data) []icn.Name {
	if d.Type != icn.Key || len(d.Name) == 0 {
		return nil
	}
	name := slices.Clone(d.Name)
	if n, ok := cert.SplitName(w.Profile(), name); ok && !n.Key.Equal(name) {
		return []icn.Name{n.Key, name}
	}
	return []icn.Name{name}
}

// SignerID returns the id of the key that d claims to be signed by, or zero if
// it does not say.
func SignerID(w icn.Wire, d *icn.Data) flic.Hash {
	s := &d.Signature
	switch {
	case !s.Algorithm.Keyed():
		return flic.Hash{}
	case len(s.KeyID) == sha256.Size:
		return flic.Hash(s.KeyID)
	case len(s.PublicKey) > 0:
		return sha256.Sum256(s.PublicKey)
	}
	if n, ok := cert.SplitName(w.Profile(), s.KeyName); ok && len(n.KeyID) == sha256.Size {
		return flic.Hash(n.KeyID)
	}
	return flic.Hash{}
}

// keyLocation returns the name by which to ask for the key that signed d: the
// one that d gives, or else the one that a Signer would have chosen.
func keyLocation(w icn.Wire, d *icn.Data) icn.Name {
	id := SignerID(w, d)
	if len(d.Signature.KeyName) > 0 || id.IsZero() {
		return d.Signature.KeyName
	}
	p, name := w.Profile(), d.Name
	for _, typ := range p.SegmentTypes {
		parent, _, ok := p.SplitNumber(name, typ)
		if ok {
			name = parent
			break
		}
	}
	if p.Discovery {
		name, _, _ = p.SplitNumber(name, p.VersionType)
		name, _ = p.SplitKeyword(name, "flic")
	}
	return cert.KeyName(p, name, id)
}

// parseKey reads a key that came from the network. Only a SubjectPublicKeyInfo
// is taken, of all that a key file can be.
func parseKey(der []byte) (*keys.PublicKey, error) {
	var info struct {
		Algorithm pkix.AlgorithmIdentifier
		Key       asn1.BitString
	}
	rest, badDER := asn1.Unmarshal(der, &info)
	if badDER != nil || len(rest) > 0 {
		return nil, errNoKey
	}
	key, err := keys.ParsePublic(der)
	if err != nil || key.Type() == keys.HMAC {
		return nil, errNoKey
	}
	return key, nil
}

var errNoKey = errors.New("it holds no usable public key")

// A fetchedKey is a key that nothing vouches for yet.
type fetchedKey struct {
	key    *keys.PublicKey
	packet []byte
}

// fetchKey gets the key of the given name, which must have id unless that is zero.
func fetchKey(ctx context.Context, get Getter, name icn.Name, id flic.Hash) (f fetchedKey, err error) {
	if get == nil {
		return f, errors.New("there is no source to ask")
	}
	err = get(ctx, name, func(packet []byte, d *icn.Data) error {
		key, err := parseKey(d.Payload)
		switch {
		case err != nil:
			return err
		case !d.Name.HasPrefix(name):
			return errors.New("it bears another name")
		case !id.IsZero() && key.ID() != id:
			return errors.New("it holds another key")
		}
		f = fetchedKey{key, bytes.Clone(packet)}
		return nil
	})
	return f, err
}

// FetchKeyPackets returns the key that signed d and the certificates above it,
// as far as they can be had, so that a mirror can serve them too.
func FetchKeyPackets(ctx context.Context, w icn.Wire, d *icn.Data, get Getter) []KeyPacket {
	name := slices.Clone(keyLocation(w, d))
	if len(d.Signature.PublicKey) > 0 {
		bare, err := bareKey(w, name, d.Signature.PublicKey)
		if err == nil && len(name) > 0 {
			return []KeyPacket{bare}
		}
		return nil
	}
	var packets []KeyPacket
	// The ccnpy dialect's RSA also reads as HMAC, and serves no key either.
	hasPublicKey := func(a icn.Algorithm) bool { return a.Keyed() && a != icn.HMAC }
	for len(packets) < maxChain && len(name) > 0 && hasPublicKey(d.Signature.Algorithm) {
		f, err := fetchSigner(ctx, get, name, d)
		holder := new(icn.Data)
		if err != nil || w.ParseData(f.packet, holder) != nil {
			break
		}
		names := KeyNames(w, holder)
		if names == nil {
			break
		}
		packets = append(packets, KeyPacket{f.packet, names})
		d, name = holder, holder.Signature.KeyName
		if name.HasPrefix(names[0]) {
			break // self-signed
		}
	}
	return packets
}

// errMismatch means that a key was found and did not make the signature.
var errMismatch = errors.New("the signature does not match it")

// attempts is how often a key that has no hash to check is fetched, before a
// mismatch is put down to something other than damage on the way.
const attempts = 3

// fetchSigner gets the key of the given name, and checks that it signed d.
func fetchSigner(ctx context.Context, get Getter, name icn.Name, d *icn.Data) (fetchedKey, error) {
	for range attempts {
		f, err := fetchKey(ctx, get, name, flic.Hash{})
		if err != nil || signedBy(d, f.key) {
			return f, err
		}
	}
	return fetchedKey{}, errMismatch
}

func signedBy(d *icn.Data, key *keys.PublicKey) bool {
	return key.Verify(d.Signature.Signed, d.Signature.Value)
}
