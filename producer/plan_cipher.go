package producer

import (
	"errors"
	"fmt"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/content/cipher"
	"github.com/flic-icn/flic/internal/lock"
	"github.com/flic-icn/flic/keys"
)

// A dataKey is the key that seals a version's data, and its lock.
type dataKey struct {
	key  *cipher.Key
	lock *lock.Lock
	// renewal says why the key is not that of the last version, if that had one.
	renewal string
}

// dataKey keeps the last version's key for as long as all who were given it stay readers.
// Signer is nil for a checksum.
func (r *request) dataKey(recipients []lock.Recipient, signer *keys.PrivateKey) (d dataKey, err error) {
	if err := r.recordFormerKeys(&recipients[0].Reader); err != nil {
		return d, err
	}
	readers := lock.ReadersOf(recipients)
	if r.last != nil && r.last.Layers.Has(manifest.Sealed) {
		d.renewal = r.whyKeyEnds(readers, signer)
		if d.renewal == "" {
			d.key = r.last.Cipher.Key
		}
	}
	switch {
	case d.key == nil && r.base != nil:
		return d, fail.Invalid("%s cannot be appended to, as that needs its data key, and %s; publish the whole file again", r.uri(), d.renewal)
	case d.key == nil:
		d.key = cipher.GenerateKey()
	case readers.SameAs(r.last.Lock.Readers):
		d.lock = r.last.Lock
		return d, nil
	}
	d.lock, err = lock.New(d.key, r.uri(), recipients)
	return d, err
}

// recordFormerKeys gives a reader that is a group the keys that it had in earlier versions.
// It refuses to go back to one, which a member who was removed still has.
func (r *request) recordFormerKeys(group *lock.Reader) error {
	const remembered = 64
	if r.last == nil {
		return nil
	}
	was := r.last.Readers().Group()
	if was == nil || was.Group != group.Group || was.Manager != group.Manager {
		return nil
	}
	if slices.Contains(was.Former, group.ID) {
		return fail.ExportGroup.For(fail.Invalid("the group %s has had a newer key since this one, so a removed member could read %s", group.Group, r.uri()))
	}
	group.Former = was.Former
	if was.ID != group.ID {
		group.Former = append([]flic.Hash{was.ID}, was.Former[:min(len(was.Former), remembered-1)]...)
	}
	return nil
}

// whyKeyEnds says why the last version's data key cannot seal a version for these
// readers. If it can, the result is empty.
func (r *request) whyKeyEnds(readers lock.Readers, signer *keys.PrivateKey) string {
	last, ids := r.last, readers.IDs()
	removed := func(holder flic.Hash) bool { return !slices.Contains(ids, holder) }
	switch {
	case last.Cipher == nil:
		return "the last version's key is neither kept here nor opened by a reader's key"
	case slices.ContainsFunc(last.Holders, removed):
		return "a reader has been removed"
	// Two names that shared a key would share each reader that either is given.
	case last.Lock.Name != r.uri():
		return "the last version was republished from another name"
	case last.KeyRetired:
		return "the last version's key may have been given to others in a later one"
	// Anyone can wrap a key for the readers, so whoever can write to the store could plant one.
	case !last.Verifies(signer):
		return "the last version has another signer"
	}
	return ""
}

// keptLock returns the last version's key and lock, for a version that names no readers.
// It reports false if those cannot be kept as they are.
func (r *request) keptLock(signer *keys.PrivateKey) (dataKey, bool) {
	last := r.last.Lock
	// A group's key may have changed since.
	if last == nil || last.Readers.Group() != nil || r.whyKeyEnds(last.Readers, signer) != "" {
		return dataKey{}, false
	}
	return dataKey{key: r.last.Cipher.Key, lock: last}, true
}

// recipients returns the readers of e, each once. It must have a Secret or Recipients.
func (e Encryption) recipients(w icn.Wire) (all []lock.Recipient, _ error) {
	switch {
	case e.Secret != nil && (e.Recipients != nil || e.Group != ""):
		return nil, fail.ChooseEncryption.For(fail.Invalid("a version is encrypted with a secret or for recipients, not both"))
	case e.Secret != nil && len(e.Secret.Key) != 16 && len(e.Secret.Key) != 32:
		return nil, fail.Invalid("key number %d has %d bytes, and must have 16 or 32", e.Secret.Number, len(e.Secret.Key))
	case e.Secret != nil:
		return []lock.Recipient{lock.ForSecret(e.Secret)}, nil
	}
	seen := make(map[flic.Hash]bool)
	for _, key := range e.Recipients {
		recipient, err := lock.ForKey(key)
		if err != nil {
			return nil, err
		}
		if !seen[key.ID()] {
			all = append(all, recipient)
		}
		seen[key.ID()] = true
	}
	if e.Group == "" {
		return all, nil
	}
	group, err := e.groupName(w)
	if err != nil {
		return nil, err
	}
	if len(all) != 1 || len(group) == 0 || e.Manager.IsZero() {
		return nil, fail.Invalid("a group needs a name, the id of its manager's key, and its own key as the one recipient")
	}
	all[0].Group, all[0].Manager, all[0].Hint = w.FormatName(group), e.Manager, ""
	return all, nil
}

// checkAppendedMode refuses an append that would be encrypted in another way than the
// parts before it. Only manifests can be encrypted part by part.
func (r *request) checkAppendedMode(mode EncryptionMode) error {
	was := modeOf(r.last)
	switch {
	case mode == EncryptNothing && was != EncryptNothing:
		return fail.Invalid("%s is encrypted, and an append leaves the earlier parts so; publish the whole file again", r.uri())
	case mode.sealsData() && !was.sealsData():
		return fail.EncryptManifests.For(fail.Invalid("the data of %s is not encrypted, and an append would leave it so; publish the whole file again", r.uri()))
	case was.sealsData() && mode != was:
		return fail.Invalid("%s is encrypted in the mode %s, and an append cannot change that to %s; publish the whole file again", r.uri(), was, mode)
	case was.sealsData() && errors.Is(r.last.Unopened, flic.ErrDecrypt):
		return fail.OpenLastVersion.For(fail.Invalid("%s is encrypted for %s, and an append needs its data key, which no key here opens", r.uri(), r.last.ReadersText()))
	case was.sealsData() && r.last.Cipher == nil:
		return fmt.Errorf("an append needs the data key of %s: %w", r.uri(), r.last.Unopened)
	}
	return nil
}
