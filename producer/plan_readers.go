package producer

import (
	"cmp"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/seal"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer/internal/publish"
)

// sealing says who can read a version's manifests.
type sealing struct {
	// sealer is nil if anyone can.
	sealer *seal.Sealer
	group  string
	// keys open the earlier versions.
	keys publish.Keys
	// sameReaders says that the last version has these readers, and sameAsLast that
	// it has these keys and algorithms too.
	sameReaders, sameAsLast bool
}

// sealing keeps the last version's readers, unless the options name others.
func (r *request) sealing(w icn.Wire, signer flic.Hash) (sealing, error) {
	e := r.Encryption
	wasEncrypted := r.last != nil && r.last.Encrypted
	inTheClear := sealing{keys: r.readKeys(), sameReaders: !wasEncrypted, sameAsLast: !wasEncrypted}
	switch {
	case e.Mode != "" && e.Mode != EncryptManifests && e.Mode != EncryptNothing:
		return sealing{}, fail.Invalid("%q is not what can be encrypted; use %s or %s", e.Mode, EncryptManifests, EncryptNothing)
	case e.Mode == EncryptNothing && e.asksToEncrypt():
		return sealing{}, fail.Invalid("nothing is to be encrypted, so there are no readers or ciphers to choose")
	case r.job == republishJob:
		return r.resealing(w, signer)
	case e.Mode == EncryptNothing && r.Append && wasEncrypted:
		return sealing{}, fail.Invalid("%s is encrypted, and an append leaves the earlier parts so; publish the whole file again", r.uri())
	case e.Mode == EncryptNothing, !e.asksToEncrypt() && !wasEncrypted:
		return inTheClear, nil
	case r.NoManifest:
		return sealing{}, fail.EndEncryption.For(fail.Invalid("%s is encrypted for %s, and anyone can read plain chunks", r.uri(), r.last.ReadersText()))
	}

	e, err := r.completeEncryption(w, signer)
	if err != nil {
		return sealing{}, err
	}
	sameReaders := wasEncrypted && hasReaders(r.last, e)
	if sameReaders && (r.Append || !r.Encryption.namesReaders()) {
		e = e.withDefaults(r.last.Terms)
	}
	sealer, err := newSealer(w, e)
	if err != nil {
		return sealing{}, err
	}
	s := sealing{sealer: sealer, group: e.Group, keys: r.readKeys(), sameReaders: sameReaders}
	s.sameAsLast = sameReaders && sealer.Terms() == r.last.Terms
	if e.Secret != nil {
		s.keys.Keyring = append(slices.Clip(r.Keyring), *e.Secret)
	}
	return s, nil
}

func (o *Options) readKeys() publish.Keys {
	return publish.Keys{Keyring: o.Keyring, Identities: o.Identities}
}

// completeEncryption returns the options' Encryption, with a Secret or a Recipient.
func (r *request) completeEncryption(w icn.Wire, signer flic.Hash) (_ Encryption, err error) {
	e, ring := r.Encryption, r.Keyring
	switch {
	case e.Secret != nil && (e.FromKeyring || e.KeyNumber != nil):
		return e, fail.Invalid("a secret is given, so none can be chosen from the keyring")
	case e.KeyNumber != nil:
		ring = filter(ring, func(s keys.Secret) bool { return s.Number == *e.KeyNumber })
		if ring == nil {
			return e, fail.GiveKeyring.For(fail.Invalid("the keyring has no key number %d", *e.KeyNumber))
		}
	case e.FromKeyring:
		// A whole version takes the newest key, and an append that of the earlier parts.
		if r.Append && r.last != nil {
			ring = orElse(filter(ring, r.last.OpensWith), ring)
		}
	case e.namesReaders():
		return e, nil
	case r.last.Terms.Number.Set:
		ring = filter(ring, r.last.OpensWith)
		if ring == nil {
			return e, r.errReadersLost()
		}
	default:
		e.Recipient, err = r.lastRecipient()
		return e, err
	}
	e.Secret, err = seal.ChooseSecret(w, ring, signer, r.name, string(e.Cipher))
	return e, err
}

// lastRecipient finds among the identities the key that the last version is for.
func (r *request) lastRecipient() (*keys.PublicKey, error) {
	was := r.last.Terms
	if !was.Manager.IsZero() {
		return nil, fail.GiveGroup.For(fail.Invalid("%s is encrypted for a group, whose key may have changed since", r.uri()), was.Link)
	}
	for _, identity := range r.Identities {
		if identity.Public().ID() == was.Recipient {
			return identity.Public(), nil
		}
	}
	return nil, r.errReadersLost()
}

func (r *request) errReadersLost() error {
	return fail.KeepReaders.For(fail.Invalid("%s is encrypted for %s, and the new version would not be", r.uri(), r.last.ReadersText()))
}

// resealing is sealing for a new root, which can only have the readers of the old.
func (r *request) resealing(w icn.Wire, signer flic.Hash) (sealing, error) {
	e, old := r.Encryption, r.base
	if old.Locked != nil {
		return sealing{}, old.Locked
	}
	otherReaders := e.namesReaders() && !hasReaders(old.Earlier, e) && (!e.FromKeyring || !old.Terms.Number.Set)
	if otherReaders || e.Mode == EncryptManifests && !old.Encrypted || e.Mode == EncryptNothing && old.Encrypted {
		return sealing{}, fail.Invalid("%s is for %s, and a new root cannot change that; publish the file again", old.Entry.Name, old.ReadersText())
	}
	s := sealing{sealer: old.Resealer, group: old.Group, sameReaders: r.last == nil || r.last.ReadersText() == old.ReadersText()}
	if old.Terms.Number.Set {
		// The keyring may bind the secret to one signer, or to a prefix.
		secret, err := seal.ChooseSecret(w, filter(r.Keyring, old.OpensWith), signer, r.name, old.Terms.Cipher)
		if err != nil {
			return sealing{}, err
		}
		s.sameReaders = s.sameReaders && (r.last == nil || r.last.OpensWith(*secret))
	}
	changeIsMeant := e.namesReaders() || e.Mode == EncryptNothing
	if !s.sameReaders && r.last.Encrypted && !changeIsMeant {
		return sealing{}, fail.ChangeReaders.For(fail.Invalid("%s is encrypted for %s, and %s is for %s", r.uri(), r.last.ReadersText(), old.Entry.Name, old.ReadersText()))
	}
	return s, nil
}

// hasReaders reports whether old is for the Secret or the Recipient of e. A group
// stays the same when its key changes.
func hasReaders(old *publish.Earlier, e Encryption) bool {
	was := old.Terms
	switch {
	case e.Secret != nil:
		return old.OpensWith(*e.Secret)
	case e.Recipient == nil:
		return false
	case e.Group != "" && !was.Manager.IsZero():
		w, group, err := icn.ParseName(e.Group)
		return err == nil && w.FormatName(group) == was.Link && e.Manager == was.Manager
	}
	return e.Recipient.ID() == was.Recipient
}

func (e Encryption) namesReaders() bool {
	return e.Secret != nil || e.FromKeyring || e.KeyNumber != nil || e.Recipient != nil
}

// choosesAlgorithms leaves out the way of wrapping that comes with a group.
func (e Encryption) choosesAlgorithms() bool {
	return e.Wrap != "" && e.Group == "" || e.Cipher != "" || e.Hash != "" || e.NameLabel || e.KeyLink != ""
}

func (e Encryption) asksToEncrypt() bool {
	return e.Mode == EncryptManifests || e.namesReaders() || e.choosesAlgorithms() || e.Group != ""
}

// withDefaults makes the choices that e leaves open as they were made before.
func (e Encryption) withDefaults(was seal.Terms) Encryption {
	e.Wrap = cmp.Or(e.Wrap, was.Wrap)
	e.Cipher = cmp.Or(e.Cipher, Cipher(was.Cipher))
	e.Hash = cmp.Or(e.Hash, KDFHash(was.Hash))
	e.NameLabel = e.NameLabel || was.NameLabel
	switch {
	case e.Group != "" || e.KeyLink != "":
	case was.Manager.IsZero():
		e.KeyLink = was.Link
	default:
		e.Group, e.Manager = was.Link, was.Manager
	}
	return e
}

func newSealer(w icn.Wire, e Encryption) (_ *seal.Sealer, err error) {
	o := seal.Options{
		Secret: e.Secret, Recipient: e.Recipient, NameLabel: e.NameLabel,
		Wrap: e.Wrap, Cipher: string(e.Cipher), Hash: string(e.Hash),
	}
	if e.KeyLink != "" {
		o.KeyLink, err = w.ParseName(e.KeyLink)
		if err != nil {
			return nil, err
		}
	}
	if e.Group != "" {
		scheme := w.Profile().Scheme
		groupWire, _, err := icn.ParseName(e.Group)
		if err == nil && groupWire.Profile().Scheme != scheme {
			return nil, fail.Invalid("the group %s is on the other wire; create a group with a name that begins %s:/", e.Group, scheme)
		}
		name, err := w.ParseName(e.Group)
		if err != nil {
			return nil, err
		}
		o.Group = &seal.Group{Name: name, Manager: e.Manager}
	}
	return seal.NewSealer(w, o)
}

// filter returns the secrets to keep, or nil if there are none.
func filter(ring keys.Keyring, keep func(keys.Secret) bool) (kept keys.Keyring) {
	for _, secret := range ring {
		if keep(secret) {
			kept = append(kept, secret)
		}
	}
	return kept
}
