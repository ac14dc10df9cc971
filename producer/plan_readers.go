package producer

import (
	"cmp"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/seal"
	"github.com/flic-icn/flic/internal/lock"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer/internal/publish"
)

// sealing says who can read a version.
type sealing struct {
	// sealer is nil unless the manifests are encrypted, and data is zero unless the data is.
	sealer *seal.Sealer
	data   dataKey
	group  string
	// readers is nil if anyone can read it.
	readers lock.Readers
	// keys open the earlier versions.
	keys publish.Keys
	// sameReaders says that the last version has these readers, and sameAsLast that
	// it has these keys and algorithms too.
	sameReaders, sameAsLast bool
}

// modeOf returns what is encrypted of a version, which may be nil.
func modeOf(e *publish.Earlier) EncryptionMode {
	switch {
	case !e.HasReaders():
		return EncryptNothing
	case !e.Layers.Has(manifest.Sealed):
		return EncryptManifests
	case e.Encrypted:
		return EncryptAll
	}
	return EncryptData
}

// mode returns what is to be encrypted. Only the options can leave the data of a version
// that has readers in the clear.
func (r *request) mode() EncryptionMode {
	e, was := r.Encryption, modeOf(r.last)
	keepsManifestsHidden := was.sealsManifests() && (r.Append || !e.namesReaders())
	switch {
	case e.Mode != "":
		return e.Mode
	case !e.asksToEncrypt() && was == EncryptNothing:
		return EncryptNothing
	case e.choosesAlgorithms() || keepsManifestsHidden:
		return EncryptAll
	}
	return EncryptData
}

// checkMode refuses a mode that does not go with the other options.
func (r *request) checkMode() error {
	e, mode := r.Encryption, r.mode()
	switch {
	case !mode.sealsData() && mode != EncryptManifests && mode != EncryptNothing:
		return fail.Invalid("%q is not what can be encrypted; use %s, %s, %s or %s", mode, EncryptData, EncryptAll, EncryptManifests, EncryptNothing)
	case mode == EncryptNothing && e.asksToEncrypt():
		return fail.Invalid("nothing is to be encrypted, so there are no readers or ciphers to choose")
	case mode == EncryptData && e.choosesAlgorithms():
		return fail.EncryptAll.For(fail.Invalid("a cipher, a hash, a way of wrapping and a key link concern manifests, which would not be encrypted"))
	case mode != EncryptNothing && r.NoManifest:
		return fail.EndEncryption.For(fail.Invalid("%s is encrypted for %s, and anyone can read plain chunks", r.uri(), r.last.ReadersText()))
	case r.Append && r.base != nil:
		return r.checkAppendedMode(mode)
	}
	return nil
}

// sealing keeps the last version's readers, unless the options name others.
func (r *request) sealing(w icn.Wire, signing signing) (sealing, error) {
	mode, wasEncrypted := r.mode(), r.last.HasReaders()
	switch {
	case r.job == republishJob:
		return r.resealing(w, signing.signer.KeyID())
	case mode == EncryptNothing:
		return sealing{keys: r.readKeys(), sameReaders: !wasEncrypted, sameAsLast: !wasEncrypted}, nil
	case mode == EncryptData && !r.Encryption.namesReaders():
		if kept, ok := r.keptLock(signing.key); ok {
			return sealing{data: kept, readers: kept.lock.Readers, keys: r.readKeys(), sameReaders: true, sameAsLast: !r.last.Encrypted}, nil
		}
	}

	e, err := r.completeEncryption(w, signing.signer.KeyID())
	if err != nil {
		return sealing{}, err
	}
	recipients, err := e.recipients(w)
	if err != nil {
		return sealing{}, err
	}
	s := sealing{group: e.Group, readers: lock.ReadersOf(recipients), keys: r.readKeys()}
	s.sameReaders = wasEncrypted && hasReaders(r.last, e, s.readers)
	if mode.sealsManifests() {
		if s.sameReaders && (r.Append || !r.Encryption.namesReaders()) {
			e = e.withDefaults(r.last.Terms)
		}
		s.sealer, err = newSealer(w, e)
		s.group = e.Group
	}
	if mode.sealsData() && err == nil {
		s.data, err = r.dataKey(recipients, signing.key)
	}
	if err != nil {
		return sealing{}, err
	}
	s.sameAsLast = s.sameReaders && s.sealer.Terms() == r.last.Terms && s.data.lock == r.last.Lock
	return s, nil
}

// readKeys returns all that may open an earlier version.
func (r *request) readKeys() publish.Keys {
	k := publish.Keys{Keyring: r.Keyring, Identities: r.Identities, Kept: r.dataKeys}
	if r.Encryption.Secret != nil {
		k.Keyring = append(slices.Clip(k.Keyring), *r.Encryption.Secret)
	}
	return k
}

// completeEncryption returns the options' Encryption, with a Secret or Recipients.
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
	case r.last.IsForSecret():
		ring = filter(ring, r.last.OpensWith)
		if ring == nil {
			return e, r.errReadersLost()
		}
	default:
		e.Recipients, err = r.lastRecipients()
		return e, err
	}
	e.Secret, err = seal.ChooseSecret(w, ring, signer, r.name, string(e.Cipher))
	return e, err
}

// lastRecipients finds among the identities each key that the last version is for.
func (r *request) lastRecipients() (found []*keys.PublicKey, _ error) {
	readers := r.last.Readers()
	if group := readers.Group(); group != nil {
		return nil, fail.GiveGroup.For(fail.Invalid("%s is encrypted for a group, whose key may have changed since", r.uri()), group.Group)
	}
	for _, reader := range readers {
		i := slices.IndexFunc(r.Identities, func(key *keys.PrivateKey) bool { return key.Public().ID() == reader.ID })
		if i >= 0 {
			found = append(found, r.Identities[i].Public())
		}
	}
	if found == nil || len(found) < len(readers) {
		return nil, r.errReadersLost()
	}
	return found, nil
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
	recipients, err := e.recipients(w)
	if err != nil {
		return sealing{}, err
	}
	ring := filter(r.readKeys().Keyring, old.OpensWith)
	namesOthers := e.namesReaders() && !hasReaders(old.Earlier, e, lock.ReadersOf(recipients)) && (!e.FromKeyring || ring == nil)
	if namesOthers || !modeOf(old.Earlier).meets(e.Mode) {
		if !old.HasReaders() {
			return sealing{}, fail.Invalid("%s is not encrypted, and a new root cannot change that; leave out the keys of readers, or publish it again to encrypt it", old.Entry.Name)
		}
		return sealing{}, fail.Invalid("%s is for %s, in the mode %s, and a new root cannot change that; publish the file again", old.Entry.Name, old.ReadersText(), modeOf(old.Earlier))
	}
	s := sealing{sealer: old.Resealer, group: old.Group, readers: old.Readers()}
	s.sameReaders = r.last == nil || r.last.ReadersText() == old.ReadersText()
	if r.last != nil && r.last.Lock != nil && old.Lock != nil {
		s.sameReaders = r.last.Lock.Readers.SameAs(old.Lock.Readers)
	}
	if ring != nil {
		// The keyring may bind the secret to one signer, or to a prefix.
		secret, err := seal.ChooseSecret(w, ring, signer, r.name, old.Terms.Cipher)
		if err != nil {
			return sealing{}, err
		}
		s.sameReaders = s.sameReaders && (r.last == nil || r.last.OpensWith(*secret))
	}
	undoesChange := r.goesBack && (!s.sameReaders || !hasSameKeys(old.Earlier, r.last))
	if undoesChange {
		return sealing{}, fail.PublishAgain.For(fail.Invalid("%v was for %s, and its readers or their keys have changed since, to %s; going back would undo that",
			old.Entry, old.ReadersText(), r.last.ReadersText()))
	}
	changeIsMeant := e.namesReaders() || e.Mode == EncryptNothing
	if !s.sameReaders && r.last.HasReaders() && !changeIsMeant {
		return sealing{}, fail.ChangeReaders.For(fail.Invalid("%s is encrypted for %s, and %s is for %s", r.uri(), r.last.ReadersText(), old.Entry.Name, old.ReadersText()))
	}
	return s, nil
}

// hasSameKeys reports whether two versions that have the same readers also hide the same from
// others. A group has a new key once a member has been removed.
func hasSameKeys(a, b *publish.Earlier) bool {
	groupA, groupB := a.Readers().Group(), b.Readers().Group()
	return modeOf(a) == modeOf(b) && (groupA == nil || groupB == nil || groupA.ID == groupB.ID)
}

// meets reports whether m keeps the content as secret as the mode that is wanted, if any.
func (m EncryptionMode) meets(wanted EncryptionMode) bool {
	return wanted == "" || wanted == m || wanted == EncryptManifests && m.sealsData() || wanted == EncryptData && m == EncryptAll
}

// hasReaders reports whether old is for the Secret of e, or else for these readers. A
// group stays the same when its key changes.
func hasReaders(old *publish.Earlier, e Encryption, readers lock.Readers) bool {
	if e.Secret != nil {
		return old.OpensWith(*e.Secret)
	}
	return readers != nil && readers.SameAs(old.Readers())
}

func (e Encryption) namesReaders() bool {
	return e.Secret != nil || e.FromKeyring || e.KeyNumber != nil || len(e.Recipients) > 0
}

// choosesAlgorithms leaves out the way of wrapping that comes with a group.
func (e Encryption) choosesAlgorithms() bool {
	return e.Wrap != "" && e.Group == "" || e.Cipher != "" || e.Hash != "" || e.NameLabel || e.KeyLink != ""
}

func (e Encryption) asksToEncrypt() bool {
	return e.Mode != "" && e.Mode != EncryptNothing || e.namesReaders() || e.choosesAlgorithms() || e.Group != ""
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
		Secret: e.Secret, NameLabel: e.NameLabel,
		Wrap: e.Wrap, Cipher: string(e.Cipher), Hash: string(e.Hash),
	}
	if len(e.Recipients) > 0 {
		o.Recipient = e.Recipients[0]
	}
	notTheOne := func(key *keys.PublicKey) bool { return key.ID() != o.Recipient.ID() || key.Type() != keys.RSA }
	if slices.ContainsFunc(e.Recipients, notTheOne) {
		return nil, fail.EncryptData.For(fail.Invalid("manifests can be encrypted for only one recipient, who must have an RSA key"))
	}
	if e.KeyLink != "" {
		o.KeyLink, err = w.ParseName(e.KeyLink)
		if err != nil {
			return nil, err
		}
	}
	if e.Group != "" {
		name, err := e.groupName(w)
		if err != nil {
			return nil, err
		}
		o.Group = &seal.Group{Name: name, Manager: e.Manager}
	}
	return seal.NewSealer(w, o)
}

func (e Encryption) groupName(w icn.Wire) (icn.Name, error) {
	scheme := w.Profile().Scheme
	groupWire, _, err := icn.ParseName(e.Group)
	if err == nil && groupWire.Profile().Scheme != scheme {
		return nil, fail.Invalid("the group %s is on the other wire; create a group with a name that begins %s:/", e.Group, scheme)
	}
	return w.ParseName(e.Group)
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
