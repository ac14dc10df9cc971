package producer

import (
	"cmp"
	"errors"
	"fmt"
	"sort"
	"time"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/naming"
	"github.com/flic-icn/flic/internal/collection/tree"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/cipher"
	"github.com/flic-icn/flic/producer/internal/publish"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/producer/internal/userkey"
)

// A job is a way of publishing.
type job int

const (
	streamJob job = iota
	folderFileJob
	snapshotJob
	republishJob
)

// A request holds all that decides what a new version will be. Its methods only read it.
type request struct {
	Options
	job  job
	wire icn.Wire
	name icn.Name
	// size is that of the stream, or 0 if it is not known.
	size int64
	// executable says that the stream is a file that its owner may run.
	executable bool
	// topPrivacy says who may not read the folder of a snapshot.
	topPrivacy archive.Privacy
	now        time.Time
	// last is the name's newest version, or nil.
	last *publish.Earlier
	// lastInFolder is the newest publication of the folder that is being published, or nil.
	lastInFolder *publish.Earlier
	// base is what is appended to or republished, or nil.
	base *publish.Base
	// model is the version whose content is cut into packets again, and as it was, or nil.
	model *publish.Base
	// goesBack says that the base is an earlier version of this name, which must have the readers of the last.
	goesBack bool
	// note tells of the name's versions that have been removed.
	note     record.Note
	defaults defaultKeys
	// dataKeys is where the version's data key is to be kept.
	dataKeys userkey.DataKeys
}

func (r *request) uri() string { return record.URI(r.wire, r.name) }

// makePlan settles every default, and makes every refusal that does not depend on
// the content. It reads no store and no file, and changes nothing. Two plans for
// one request differ only in the fresh keys of their encryption.
func makePlan(r *request) (*publish.Plan, error) {
	if err := cmp.Or(naming.Check(r.wire, r.name), r.checkFolderReaders(), r.checkOptionsApply()); err != nil {
		return nil, err
	}
	if err := r.checkMode(); err != nil {
		return nil, err
	}
	wire, layout, err := r.layout()
	if err != nil {
		return nil, err
	}
	layers, err := r.layers(wire.Profile())
	if err != nil {
		return nil, err
	}
	expiry, err := r.expiry(wire.Profile())
	if err != nil {
		return nil, err
	}
	signing, err := r.signingInFolder(wire)
	if err != nil {
		return nil, err
	}
	sealing, err := r.sealing(wire, signing)
	if err != nil {
		return nil, err
	}
	if err := r.checkAppendedChain(sealing); err != nil {
		return nil, err
	}
	locators, err := parseLocators(wire, layout.Locators)
	if err != nil {
		return nil, err
	}

	version := r.version()
	p := &publish.Plan{
		Wire: wire, Name: r.name, Version: version, FullName: r.fullName(wire.Profile(), version),
		Locators: locators, Expiry: expiry, Layout: layout, Layers: layers, Traits: r.traits(wire.Profile()),
		Signer: signing.signer, Sealer: sealing.sealer, Group: sealing.group, Readers: sealing.readers, Keys: sealing.keys,
		Chunks:        r.NoManifest,
		Patches:       max(0, cmp.Or(r.Patches, 1)),
		Checksum:      r.Checksum,
		InFolder:      r.job == folderFileJob,
		Message:       r.Message,
		Last:          r.last,
		FreshChain:    r.last == nil || !sealing.sameAsLast || r.note.Breaks(r.last.Through),
		Base:          r.base,
		KeepsBaseRoot: r.KeepSignature,
		OtherReaders:  r.Append && r.base != nil && r.base.Encrypted && !sealing.sameReaders,
		RefuseEmpty:   r.refusesEmpty(),
		// Neither an append nor a name without a version may be written twice at once.
		Exclusive: r.Append || r.NoManifest && !wire.Profile().Discovery,
	}
	if sealing.data.key != nil {
		p.Cipher = &cipher.Stream{Key: sealing.data.key, Lock: sealing.data.lock.Bytes(), Layers: uint64(layers &^ manifest.Sealed), Traits: uint64(p.Traits)}
	}
	switch {
	case r.job == republishJob && p.RefuseEmpty && r.baseIsEmpty():
		err = p.ErrEmpty()
	case r.job == republishJob:
		p.Root, err = r.newRoot(locators)
	case !r.NoManifest:
		err = r.addTree(p)
	}
	if err != nil {
		return nil, err
	}
	if err := checkRoom(p); err != nil {
		return nil, err
	}
	p.SameSettings = signing.sameAsLast && sealing.sameAsLast && r.laidOutAsLast(p) && !r.lastIsSpoilt()
	p.Warnings = r.warnings(p, signing, sealing)
	return p, nil
}

// version is the time, unless readers may hold a version that is dated later.
func (r *request) version() uint64 {
	version := max(uint64(r.now.UnixMicro()), r.note.Version+1, 1000*r.lastSigned())
	if r.last != nil {
		return max(version, r.last.Entry.Version+1)
	}
	return version
}

// lastSigned returns the latest time of signing that readers may hold, in Unix milliseconds.
func (r *request) lastSigned() uint64 {
	if r.last == nil || r.last.Root == nil {
		return r.note.Signed
	}
	return max(r.note.Signed, r.last.Root.Signature.Time)
}

// lastIsSpoilt reports whether a removal has made the last version unfit to stay the newest:
// readers may hold a later one, or it carries bytes that were to go.
func (r *request) lastIsSpoilt() bool {
	return r.last != nil && (r.note.Outdates(r.last.Item) || r.note.Breaks(r.last.Carried()))
}

func (r *request) fullName(p *icn.Profile, version uint64) icn.Name {
	switch {
	case !r.NoManifest:
		return naming.Root(p, r.name, version)
	case p.Discovery:
		return naming.Versioned(p, r.name, version)
	}
	return r.name
}

// refusesEmpty reports whether empty content would take the place of something.
func (r *request) refusesEmpty() bool {
	return !r.AllowEmpty && !r.Append && r.last != nil && !r.last.IsEmpty()
}

// expiry lets a root expire no later than the packets that it keeps.
func (r *request) expiry(p *icn.Profile) (uint64, error) {
	var wanted uint64
	if !r.Expiry.IsZero() {
		if !r.Expiry.After(r.now) {
			return 0, fail.Invalid("the expiry time %s is past; nothing would be served", r.Expiry.Format(time.RFC3339))
		}
		wanted = uint64(r.Expiry.UnixMilli())
	}
	if r.base == nil {
		return cmp.Or(wanted, p.Never), nil
	}

	// A root that is only replaced can be renewed, if the packets below it last.
	limit := r.base.PacketsExpire
	keepsRoot := r.Append || r.KeepSignature
	if keepsRoot || wanted == 0 {
		limit = publish.Sooner(limit, r.base.Root.Expiry)
	}
	end := time.UnixMilli(int64(limit)).UTC()
	switch {
	case limit == 0:
		return cmp.Or(wanted, p.Never), nil
	case !end.After(r.now):
		return 0, fail.Invalid("%s expired at %s, so its packets are no longer served; publish the whole file again", r.base.Entry.Name, end.Format(time.RFC3339))
	case wanted > limit:
		return 0, fail.Invalid("%s expires at %s, and a new root does not extend the packets below it; leave out the expiry, or publish the whole file again", r.base.Entry.Name, end.Format(time.RFC3339))
	}
	return cmp.Or(wanted, limit), nil
}

// checkRoom refuses a plan whose packets are too small, and says what size would do.
func checkRoom(p *publish.Plan) error {
	size, most := p.Layout.PacketSize, p.Wire.Profile().MaxPacketSize
	if err := p.Fits(size); !errors.Is(err, tree.ErrNoRoom) {
		return err
	}
	refusal := fail.Invalid("%.200s: packets of %d bytes have no room for this name, key and tree", p.URI(), size)
	enough := size + sort.Search(most-size+1, func(more int) bool { return p.Fits(size+more) == nil })
	if enough > most {
		return fmt.Errorf("%w; use a shorter name, a smaller key, or fewer pointers or fields", refusal)
	}
	return fail.LargerPackets.For(fmt.Errorf("%w, which take %d; a shorter name takes less", refusal, enough), enough)
}
