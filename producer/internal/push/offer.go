package push

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/naming"
	"github.com/flic-icn/flic/internal/collection/seal"
	"github.com/flic-icn/flic/internal/lock"
	"github.com/flic-icn/flic/internal/web/format"
	"github.com/flic-icn/flic/producer/internal/group"
	"github.com/flic-icn/flic/producer/internal/publish"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/producer/internal/replica"
)

// An offer is what the store has of one name.
type offer struct {
	wire icn.Wire
	name icn.Name
	// versions has the newest first, and for a push at least one.
	versions []*version
	note     record.Note
	// head is set once the name has been pushed.
	head *format.Head
	// needs are the rosters of the groups that the versions are encrypted for, and the
	// dependents of a roster are the members' copies of the keys.
	needs, dependents []*offer
}

func (o *offer) uri() string  { return record.URI(o.wire, o.name) }
func (o *offer) path() string { return format.HeadPath(o.wire, o.name) }

// offerOf returns the newest versions of a name, or the one that it ends in.
func offerOf(ctx context.Context, options Options, uri string) (*offer, error) {
	it, err := record.Find(ctx, options.Store, uri)
	if err != nil {
		return nil, err
	}
	newest, err := options.fitVersion(ctx, it)
	if err != nil {
		return nil, err
	}
	if err := replica.CheckExpiry(newest.root); err != nil {
		return nil, fmt.Errorf("%s: %w", it.Entry.Name, err)
	}
	o := &offer{wire: it.Wire, name: it.Name, versions: []*version{newest}}
	o.note, err = record.LoadNote(ctx, options.Store, o.uri())
	if err != nil {
		return nil, err
	}
	if err := o.addOlder(ctx, options); err != nil {
		return nil, err
	}
	of := newest.readers.Group()
	if of != nil {
		err = o.addGroup(ctx, options, of)
	}
	return o, err
}

// fitVersion describes an item, with its readers. It fails unless the root can be opened.
func (o *Options) fitVersion(ctx context.Context, it *record.Item) (*version, error) {
	tree, err := it.Open(ctx, o.Store, o.Keyring, o.Identities)
	if err != nil {
		return nil, err
	}
	defer tree.Close()
	v, err := storedVersion(ctx, o.Store, it)
	if err != nil {
		return nil, err
	}
	shown := publish.Earlier{Item: it, Terms: seal.TermsOf(it.Wire, v.root)}
	if tree.Root().Layers.Has(manifest.Sealed) {
		shown.Lock, err = tree.Lock()
	}
	v.readers = shown.Readers()
	return v, err
}

// addOlder goes back until there are enough versions. It stops at one that is of no use, and
// at one that has other readers than the newest: what was published in the clear by mistake,
// and then encrypted, must not be made public by its successor's push.
func (o *offer) addOlder(ctx context.Context, options Options) error {
	newest := o.versions[0]
	for e, err := range options.Store.History(ctx, o.uri()) {
		if len(o.versions) == options.Keep {
			break
		}
		if err == nil && e.Version >= newest.item.Entry.Version {
			continue
		}
		var it *record.Item
		var v *version
		if err == nil {
			it, err = record.Read(e)
		}
		if err == nil {
			v, err = options.fitVersion(ctx, it)
		}
		switch {
		case errors.Is(err, flic.ErrVerify), errors.Is(err, flic.ErrDecrypt), errors.Is(err, flic.ErrInvalid):
			return nil
		case err != nil:
			return err
		case v.root.Expired(time.Now()) || !reflect.DeepEqual(v.readers, newest.readers):
			return nil
		}
		v.Stamp = min(v.Stamp, o.versions[len(o.versions)-1].Stamp)
		o.versions = append(o.versions, v)
	}
	return nil
}

// addGroup adds what a group's manager has published for its members, if the store has it.
// Each copy of a key is wrapped for its member.
func (o *offer) addGroup(ctx context.Context, options Options, of *lock.Reader) error {
	w, name, err := icn.ParseName(of.Group)
	if err != nil {
		return err
	}
	// managed returns nil unless the store has name from the manager, and still serves it.
	managed := func(name icn.Name) (*offer, error) {
		it, err := record.Latest(ctx, options.Store, w, name)
		if it == nil || it.Entry.KeyID != of.Manager {
			return nil, err
		}
		v, err := storedVersion(ctx, options.Store, it)
		if err != nil || v.root.Expired(time.Now()) {
			return nil, err
		}
		return &offer{wire: w, name: name, versions: []*version{v}}, nil
	}
	warning := fmt.Sprintf("warning: the store lacks the keys of some members of %s, who must get them from another source", of.Group)

	roster, err := managed(naming.Roster(w.Profile(), name))
	if err != nil {
		return err
	} else if roster == nil {
		options.Notice(warning)
		return nil
	}
	list, err := readRoster(ctx, options, roster.versions[0].item)
	if err != nil {
		return err
	}
	for _, member := range list.Members {
		for _, key := range list.Keys {
			memberCopy, err := managed(seal.MemberName(w, name, key, member))
			if err != nil {
				return err
			} else if memberCopy == nil {
				options.Notice(warning)
				continue
			}
			roster.dependents = append(roster.dependents, memberCopy)
		}
	}
	o.needs = append(o.needs, roster)
	return nil
}

func readRoster(ctx context.Context, options Options, it *record.Item) (roster group.Roster, _ error) {
	tree, err := it.Open(ctx, options.Store, nil, nil)
	if err != nil {
		return roster, err
	}
	defer tree.Close()
	content, err := tree.Content()
	if err != nil {
		return roster, err
	}
	if err := json.NewDecoder(content).Decode(&roster); err != nil {
		return roster, fail.Verify("cannot read the list of members in %s: %w", it.Entry.Name, err)
	}
	return roster, nil
}
