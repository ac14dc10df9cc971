package seal

import (
	"context"
	"crypto/cipher"
	"encoding/binary"
	"errors"
	"fmt"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/sync/semaphore"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/keys"
)

// Keys are what a reader has for one collection.
type Keys struct {
	Keyring    keys.Keyring
	Identities []*keys.PrivateKey
	// Publisher is the root's verified signer, or zero if that is unknown, and
	// Name is the root's name. They decide which of those keys may be used.
	Publisher flic.Hash
	Name      icn.Name
	// Fetch, which may be nil, returns the content of a small collection,
	// verified as signed by the key with the given id or, if that is zero, by one
	// that the reader trusts. If there is none, its error matches
	// flic.ErrNotFound. It must not use this Opener.
	Fetch func(ctx context.Context, name icn.Name, signer flic.Hash) ([]byte, error)
}

// An Opener decrypts the manifests of one collection. It is safe for
// concurrent use.
type Opener struct {
	*codec
	keys Keys
	ring map[uint64][]ringKey

	aeads     *lru.Cache[derivation, cipher.AEAD]
	unwrapped *lru.Cache[flic.Hash, *contentKey]      // by the id of a head
	linked    *lru.Cache[flic.Hash, *keys.PrivateKey] // by the id of the key
	// unwrapping lets one key be unwrapped at a time, which spares repeated RSA
	// operations and fetches.
	unwrapping *semaphore.Weighted
}

// A derivation is all that a cipher depends on.
type derivation struct {
	key                   *contentKey
	number, mode, kdfData string
}

// NewOpener returns an Opener that has the given keys, of which there may be none.
func NewOpener(w icn.Wire, k Keys) *Opener {
	return &Opener{
		codec: codecOf(w), keys: k, ring: indexRing(w, &k),
		aeads:      newCache[derivation, cipher.AEAD](),
		unwrapped:  newCache[flic.Hash, *contentKey](),
		linked:     newCache[flic.Hash, *keys.PrivateKey](),
		unwrapping: semaphore.NewWeighted(1),
	}
}

// Open returns the value of e's Node, and the scope in which to open the
// manifests that it points to. Name is the packet's own, if it has one. The node
// is newly allocated, unless it was not encrypted.
//
// A missing or wrong key gives flic.ErrDecrypt, and a malformed context
// flic.ErrVerify. The message reads on from the manifest's name: "is encrypted...".
func (o *Opener) Open(ctx context.Context, parent *Scope, name icn.Name, e manifest.Envelope) (node []byte, scope *Scope, err error) {
	if !e.Encrypted && e.SecurityCtx == nil {
		return e.Node, parent, nil
	}
	var s security
	err = o.parse(&s, e.SecurityCtx, e.Bare)
	scope = parent
	if err == nil && s.wraps() {
		var h *head
		if h, err = o.newHead(e); err == nil {
			scope = parent.with(h)
		}
	}
	if !e.Encrypted { // decrypted in place, though those below it may not be
		return e.Node, scope, nil
	}
	if err != nil {
		return nil, nil, unreadable(err)
	}
	if node, _, err = o.open(ctx, scope, &s, name, e); err != nil {
		return nil, nil, err
	}
	return node, scope, nil
}

// CarriesKey reports whether e holds a wrapped key. Open may then be slow, as it may have
// to fetch the key that unwraps it.
func (o *Opener) CarriesKey(e manifest.Envelope) bool {
	var s security
	return o.parse(&s, e.SecurityCtx, e.Bare) == nil && s.wraps()
}

func unreadable(err error) error {
	if _, ok := errors.AsType[*unsupportedError](err); ok {
		return fail.Decrypt("is encrypted with %v", err)
	}
	return fail.Verify("has a malformed SecurityCtx: %v", err)
}

// open also returns the key of the ring that it used, if any.
func (o *Opener) open(ctx context.Context, scope *Scope, s *security, name icn.Name, e manifest.Envelope) ([]byte, *ringKey, error) {
	switch {
	case e.Encrypted && len(e.AuthTag) != tagSize:
		return nil, nil, fail.Verify("has an AuthTag of %d bytes, not %d", len(e.AuthTag), tagSize)
	case s.namesKey() && len(name) == 0:
		return nil, nil, fail.Verify("has a key that is derived from its name, but no name")
	case s.scheme == preshared:
		return o.openPreshared(s, name, e)
	}
	h := scope.find(s)
	if h == nil {
		return nil, nil, fail.Decrypt("is encrypted under a key (%s) that no manifest above it carries; start from its root", s.keyName())
	}
	key, err := o.unwrapHead(ctx, h)
	if err != nil {
		return nil, nil, err
	}
	if node, ok := o.decrypt(s, key, name, e); ok {
		return node, nil, nil
	}
	return nil, nil, fail.Decrypt("does not open with the key that was wrapped for %s; it is damaged", h.recipient)
}

func (o *Opener) openPreshared(s *security, name icn.Name, e manifest.Envelope) ([]byte, *ringKey, error) {
	if len(o.keys.Keyring) == 0 {
		return nil, nil, fail.GiveKeyring.For(fail.Decrypt("is encrypted under key number %d, and there is no keyring", s.number))
	}
	var unusable error
	tried := false
	for i := range o.ring[s.number] {
		k := &o.ring[s.number][i]
		if err := k.check(s.mode, o.value(s.record[nonce])); err != nil {
			unusable = err
		} else if node, ok := o.decrypt(s, k.key, name, e); ok {
			return node, k, nil
		} else {
			tried = true
		}
	}
	why := "the keyring has no key of that number"
	if tried {
		why = "the keyring's key of that number, or one of its salts, is wrong"
	} else if unusable != nil {
		why = fmt.Sprint("the keyring's key of that number ", unusable)
	}
	return nil, nil, fail.GiveKeyring.For(fail.Decrypt("is encrypted under key number %d, and %s", s.number, why))
}

// decrypt takes a node that is no longer encrypted as opened by any key.
func (o *Opener) decrypt(s *security, key *contentKey, name icn.Name, e manifest.Envelope) ([]byte, bool) {
	if !e.Encrypted {
		return e.Node, true
	}
	if len(key.key) != s.mode.keySize() {
		return nil, false
	}
	aead, err := o.aead(s, key, name)
	if err != nil {
		return nil, false
	}
	associated, b := o.layOut(e)
	b = append(b, e.AuthTag...)
	node, err := aead.Open(b[:0], key.iv(o.value(s.record[nonce])), b, associated)
	return node, err == nil
}

func (o *Opener) aead(s *security, key *contentKey, name icn.Name) (aead cipher.AEAD, err error) {
	if s.namesKey() {
		return o.newAEAD(s, key, name)
	}
	d := derivation{key: key, mode: string(s.record[aeadMode])}
	if s.derives() {
		d.number, d.kdfData = string(s.record[keyNum]), string(s.record[kdfData])
	}
	if aead, ok := o.aeads.Get(d); ok {
		return aead, nil
	}
	if aead, err = o.newAEAD(s, key, name); err == nil {
		o.aeads.Add(d, aead)
	}
	return aead, err
}

func (o *Opener) unwrapHead(ctx context.Context, h *head) (*contentKey, error) {
	if key, ok := o.unwrapped.Get(h.id); ok {
		return key, nil
	}
	if o.unwrapping.Acquire(ctx, 1) != nil {
		return nil, context.Cause(ctx)
	}
	defer o.unwrapping.Release(1)
	if key, ok := o.unwrapped.Get(h.id); ok {
		return key, nil
	}
	identity, err := o.identity(ctx, &h.security)
	if err != nil {
		return nil, err
	}
	private, err := rsaPrivate(identity)
	if err != nil {
		return nil, fail.Decrypt("has a key that is wrapped for %s, but %v", h.recipient, err)
	}
	key, err := o.unwrap(&h.security, private)
	if err != nil {
		return nil, fail.Decrypt("has a key that is wrapped for %s, but does not unwrap with it; it is damaged", h.recipient)
	}
	o.unwrapped.Add(h.id, key)
	return key, nil
}

// Resealer returns a Sealer for a manifest that takes the place of the root e,
// above the same children. It keeps e's dialect, algorithms and readers. Errors
// are those of Open, and flic.ErrInvalid if e never was encrypted.
func (o *Opener) Resealer(ctx context.Context, name icn.Name, e manifest.Envelope) (*Sealer, error) {
	if e.SecurityCtx == nil && !e.Encrypted {
		return nil, fail.Invalid("is not encrypted")
	}
	h, err := o.newHead(e)
	if err != nil {
		return nil, unreadable(err)
	}
	var scope *Scope
	if h.wraps() {
		scope = scope.with(h)
	}
	_, used, err := o.open(ctx, scope, &h.security, name, e)
	if err != nil {
		return nil, err
	}
	if used != nil { // each child derives its own key
		options := Options{Secret: used.secret, Cipher: h.mode.String()}
		if h.derives() {
			options.Hash, options.NameLabel = h.kdf.String(), h.namesKey()
		}
		return newSealer(o.codec, options, e.Bare)
	}
	key, err := o.unwrapHead(ctx, h)
	if err != nil {
		return nil, err
	}
	// The children need this very key. NewSealer counts its nonces from zero,
	// so these lie at random in the upper half.
	return o.sealer(&h.security, key, 1<<63|binary.BigEndian.Uint64(random(8)))
}

// maxCached bounds what the manifests of a collection can make an Opener keep.
const maxCached = 256

func newCache[K comparable, V any]() *lru.Cache[K, V] {
	cache, _ := lru.New[K, V](maxCached) // only a size below 1 fails
	return cache
}
