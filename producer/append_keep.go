package producer

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/seal"
	"github.com/flic-icn/flic/internal/collection/walk"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer/internal/record"
)

// keepPrevious sets up an append. What the options do not change stays as the
// previous version has it, and a change is refused if the file could then not be
// read whole.
func (v *version) keepPrevious() error {
	if err := v.keepSigner(); err != nil {
		return err
	}
	if err := v.setLayout(v.options.layout(v.previous.Layout)); err != nil {
		return err
	}
	if err := v.keepReaders(); err != nil {
		return err
	}
	return v.keepExpiry()
}

// openPrevious opens the previous version as a reader will who comes to it from
// the new root, whose name and signer decide which keys may be used.
func (v *version) openPrevious(ring keys.Keyring) (*record.Tree, error) {
	old, entry := *v.previous, *v.previous.Entry
	old.Entry, entry.KeyID = &entry, v.signer.KeyID()
	return old.Open(v.ctx, v.store, ring, v.options.Identities)
}

// keepExpiry lets the new root expire no later than the packets below it.
func (v *version) keepExpiry() error {
	// The start of the file may be older than its root, and expire before it.
	end := v.previousRoot.Expiry
	t, err := v.openPrevious(v.options.Keyring)
	if err == nil {
		defer t.Close()
		_, err = t.Walk(walk.Options{To: 1, Visit: func(p *walk.Visit) error {
			if expiry := p.Data.Expiry; expiry != 0 && (end == 0 || expiry < end) {
				end = expiry
			}
			return nil
		}})
	}
	switch {
	case errors.Is(err, flic.ErrNotFound):
		return fail.VerifyStore.For(fail.Verify("%s cannot be appended to: %v", v.Entry.Name, err))
	case err != nil && !errors.Is(err, flic.ErrDecrypt): // an append needs no reader's key
		return err
	case end == 0:
		return nil
	case end <= uint64(time.Now().UnixMilli()):
		return errExpired(v.previous, end)
	case v.expiry > end:
		return fail.Invalid("%s expires at %s, and an append does not extend the packets before it; leave out the expiry, or publish the whole file again", v.Entry.Name, formatExpiry(end))
	}
	v.expiry = cmp.Or(v.expiry, end)
	return nil
}

func errExpired(old *record.Item, expiry uint64) error {
	return fail.Invalid("%s expired at %s, so its packets are no longer served; publish the whole file again", old.Entry.Name, formatExpiry(expiry))
}

func formatExpiry(expiry uint64) string {
	return time.UnixMilli(int64(expiry)).UTC().Format(time.RFC3339)
}

// keepReaders sets the sealer of an append.
func (v *version) keepReaders() (err error) {
	e, was := &v.options.Encryption, seal.TermsOf(v.Wire, v.previousRoot)
	switch {
	case !v.previous.Encrypted:
		v.sealer, err = v.newSealer(*e)
		return err
	case *e == Encryption{} && !was.Manager.IsZero():
		return fail.GiveGroup.For(fail.Invalid("%s is encrypted for a group, whose key may have changed since", v.Entry.Name), was.Link)
	case *e == Encryption{}:
		t, err := v.openPrevious(v.options.Keyring)
		if err != nil {
			return err
		}
		defer t.Close()
		v.sealer, err = v.resealer(t)
		return err
	}

	hadNumber := func(s keys.Secret) bool { return was.Number.Set && s.Number == was.Number.Value }
	if e.FromKeyring && e.KeyNumber == nil && slices.ContainsFunc(v.options.Keyring, hadNumber) {
		e.KeyNumber = &was.Number.Value
	}
	o, err := v.sealOptions(*e)
	if err != nil {
		return err
	}
	same := v.sameReaders(o, was)
	if same {
		e.inherit(was)
	}
	if v.sealer, err = v.newSealer(*e); err != nil || same {
		return err
	}
	return v.checkCommonReader(o.Secret, was)
}

// sameReaders reports whether o encrypts for those who can open the previous root.
func (v *version) sameReaders(o seal.Options, was seal.Terms) bool {
	switch {
	case o.Secret != nil && was.Number.Set:
		t, err := v.openPrevious(keys.Keyring{*o.Secret}) // a number may stand for two keys
		if err == nil {
			t.Close()
		}
		return err == nil
	case o.Recipient == nil:
		return false
	case o.Group != nil && !was.Manager.IsZero():
		return o.Group.Manager == was.Manager && v.Wire.FormatName(o.Group.Name) == was.Link
	}
	return o.Recipient.ID() == was.Recipient
}

// inherit makes the choices that e leaves open as they were made before.
func (e *Encryption) inherit(was seal.Terms) {
	e.Wrap, e.Cipher, e.Hash = cmp.Or(e.Wrap, was.Wrap), cmp.Or(e.Cipher, was.Cipher), cmp.Or(e.Hash, was.Hash)
	e.NameLabel = e.NameLabel || was.NameLabel
	switch {
	case e.Group != "" || e.KeyLink != "":
	case was.Manager.IsZero():
		e.KeyLink = was.Link
	default:
		e.Group, e.Manager = was.Link, was.Manager
	}
}

// checkCommonReader is for an append that has other readers than what it
// follows. The keys in the options must open all the parts, old and new, which
// shows that somebody can.
func (v *version) checkCommonReader(secret *keys.Secret, was seal.Terms) error {
	ring := v.options.Keyring
	if secret != nil {
		ring = append(slices.Clip(ring), *secret)
	}
	t, err := v.openPrevious(ring)
	if err == nil {
		defer t.Close()
		if err = v.openTrial(t.Opener); err == nil {
			_, err = t.Walk(walk.Options{})
		}
	}
	if errors.Is(err, flic.ErrDecrypt) {
		return fail.Invalid("%s is encrypted for %s, and what is appended would be for %s, so nobody may be able to read it whole; keep its readers, or publish the whole file again",
			v.Entry.Name, was.Readers(), v.sealer.Terms().Readers())
	}
	return err
}

// openTrial has opener open a root that the version's sealer makes.
func (v *version) openTrial(opener *seal.Opener) error {
	payload, err := v.sealer.Seal(nil, v.FullName, []byte{}, true)
	if err != nil {
		return err
	}
	envelope, err := manifest.ParseEnvelope(v.Wire, payload)
	if err != nil {
		return fmt.Errorf("a trial manifest is malformed: %w", err)
	}
	_, _, err = opener.Open(v.ctx, nil, v.FullName, envelope)
	return err
}
