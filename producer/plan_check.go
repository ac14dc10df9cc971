package producer

import (
	"errors"
	"slices"
	"time"
	"unicode/utf8"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/content/frames"
	"github.com/flic-icn/flic/keys"
)

// maxMessage keeps the entries of the catalogue small, since some commands read them all.
const maxMessage = 1000

// Check returns the error that o would meet in publishing a first version of name,
// so that a caller need not create a store only to be refused.
func (o Options) Check(name string) error {
	w, parsed, err := icn.ParseName(name)
	if err != nil {
		return err
	}
	r := &request{Options: o, wire: w, name: parsed, now: time.Now(), defaults: defaultKeys{configured: o.DefaultKey}}
	// The content is taken to be of whichever kind the options suit.
	if o.ModTimes || o.Checksum || o.Patches > 0 && o.Compression == "" {
		r.job = snapshotJob
	} else if o.Exclude != nil {
		r.job = folderFileJob
	}
	_, err = makePlan(r)
	if errors.Is(err, errNoKey) {
		return nil // all that follows depends on the key
	}
	return err
}

// checkOptionsApply refuses the options that the job would have to ignore.
func (r *request) checkOptionsApply() error {
	isFolder := r.job == snapshotJob || r.job == folderFileJob
	shapesTree := r.ManifestNaming != "" || r.Tree != "" || r.SHA512 || !r.Grammar.isZero() || r.Append
	readersKnown := r.Encryption.namesReaders() || r.job == republishJob || r.last.HasReaders()
	lastHasBareChunks := r.last != nil && r.last.Chunks && !r.wire.Profile().Discovery

	switch {
	case len(r.Message) > maxMessage:
		return fail.Invalid("the message has %d bytes, and the limit is %d; shorten it", len(r.Message), maxMessage)
	case !utf8.ValidString(r.Message):
		return fail.Invalid("the message is not UTF-8; convert it, or leave it out")
	case r.Exclude != nil && !isFolder:
		return fail.Invalid("only a folder has anything to exclude")
	case r.ModTimes && r.job != snapshotJob:
		return fail.Invalid("only a snapshot keeps times")
	case r.Checksum && r.job != snapshotJob:
		return fail.Invalid("only the files of a snapshot may be left unread, so nothing else needs a checksum")
	case r.AllowSecrets && r.job == republishJob:
		return fail.Invalid("republishing reads no content, so it has no secrets to allow")
	case r.KeepSignature && r.job != republishJob:
		return fail.Invalid("only republishing has an old signature to keep")
	case r.Patches > frames.MaxPatches:
		return fail.Invalid("a version can have %d patches at most, not %d", frames.MaxPatches, r.Patches)
	case r.Patches > 0 && r.Append:
		return fail.Invalid("an append needs no patches, as its readers fetch only the new part")
	case r.Certificates != nil && r.CRC32C:
		return fail.Invalid("a CRC32C takes the place of the signature; leave out the certificates or the checksum")
	case r.Certificates != nil && !r.wire.Profile().Discovery:
		return fail.Invalid("CCNx has no certificates; leave them out, and have readers trust the signing key itself")
	case r.Encryption.asksToEncrypt() && !readersKnown:
		return fail.ChooseEncryption.For(fail.Invalid("nothing would be encrypted, as no reader is named"))
	case lastHasBareChunks:
		return fail.Invalid("%s holds plain chunks, whose names have no version, so readers could mix old with new; remove it first, or choose another name", r.uri())
	}

	switch {
	case r.job == snapshotJob && r.Append:
		return fail.Invalid("a snapshot cannot be appended to; publish the whole folder, which stores only what has changed")
	case r.job == snapshotJob && r.NoManifest:
		return fail.Invalid("a snapshot needs manifests, which put it under one signature")
	case r.job == republishJob:
		changesPackets := r.Naming != "" || r.Chunker != "" || r.NoManifest || r.Compression != "" || r.Patches != 0
		if shapesTree || changesPackets || r.Encryption.choosesAlgorithms() {
			return fail.Invalid("republishing changes only the root; to change the tree or its encryption, publish the file again")
		}
	case r.NoManifest:
		otherPackets := r.Naming != "" && r.Naming != SegmentedNaming || r.Chunker != "" && r.Chunker != FixedChunker
		if shapesTree || otherPackets || r.Locators != nil || r.Encryption.asksToEncrypt() {
			return fail.WithManifest.For(fail.Invalid("namings, trees, locators, optional fields, the content chunker, appending and encryption all need manifests"))
		}
	}
	return nil
}

// checkAppendedChain refuses an append where any other version would start a new chain of
// patches. An append keeps all that it follows, and so that chain too.
func (r *request) checkAppendedChain(s sealing) error {
	if !r.Append || r.base == nil {
		return nil
	}
	carried := r.base.Carried()
	switch {
	case r.note.Breaks(carried):
		return fail.Invalid("%s holds bytes of a removed version in its patches, and an append would keep them; republish it first, or publish the whole file again", r.uri())
	case len(carried) > 0 && !s.sameReaders:
		return fail.Invalid("%s holds bytes of earlier versions in its patches, and an append would give them to other readers; keep its readers, or publish the whole file again", r.uri())
	}
	return nil
}

// CheckPush refuses options with which a version could be published, but could not then be pushed
// with the same keys: a push must follow the pointers in its manifests.
func (o Options) CheckPush() error {
	e := o.Encryption
	if len(e.Recipients) == 0 || !(&request{Options: o}).mode().sealsManifests() {
		return nil
	}
	// Whether a member's key leads to the group's, only the store can tell.
	mayOpen := func(key *keys.PrivateKey) bool { return e.Group != "" || key.Public().ID() == e.Recipients[0].ID() }
	if !slices.ContainsFunc(o.Identities, mayOpen) {
		return errCannotPush
	}
	return nil
}

var errCannotPush = fail.OpenToPush.For(fail.Invalid("the manifests would be encrypted, and a push has to read them, but no key here opens them"))
