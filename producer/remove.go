package producer

import (
	"context"
	"errors"
	"io/fs"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer/internal/push"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/producer/internal/remove"
	"github.com/flic-icn/flic/store"
)

// WithdrawOptions say which versions of a name go, and from where. With the zero value
// every version goes from the store, or the one that an NDN name ends in.
type WithdrawOptions struct {
	// Version, if set, is the one that goes.
	Version uint64
	// Ahead picks those that are [Publication.Ahead] of the clock, and lets the next version be
	// dated by the clock again. Readers that hold one of them will take that for an older one.
	Ahead bool
	// From lists web folders, as [Store.Push] takes them, from which the same versions go. They
	// need not be in the store any more. Bundles are written again, so that none keeps their bytes.
	From []string
	// Keyring and Identities open the manifests of the versions that stay there, if they are encrypted.
	Keyring    keys.Keyring
	Identities []*keys.PrivateKey
}

// A Withdrawal says what [Store.Withdraw] has done to one Name: the Versions that went, whether
// one WasNewest, and the Newest that stays, or 0. Carriers are the versions, of any name, whose
// patches still hold bytes of one that went. WebFolders are those that may still serve one.
type Withdrawal = remove.Outcome

// Withdraw removes versions of some names. If one is missing, it removes none.
//
// Within a second, no server of the store hands out a packet that only those versions used. The
// packets keep their space until [Store.GC]. Readers and mirrors that hold a removed version keep
// it until the name has a new one, which is dated after it and is never found Unchanged.
//
// A call reads the store's whole catalogue, so give it all the names at once.
func (s *Store) Withdraw(ctx context.Context, names []string, o WithdrawOptions) ([]Withdrawal, error) {
	if o.Ahead && o.Version != 0 {
		return nil, fail.Invalid("remove either one version or those that are dated ahead")
	}
	var folders []*push.Folder
	for _, location := range o.From {
		folder, err := s.openWebFolder(ctx, location)
		if err != nil {
			return nil, err
		}
		defer folder.Close() //nolint:errcheck // each write has been made durable
		folders = append(folders, folder)
	}
	removal := remove.New(s.store, s.notice)
	for _, name := range names {
		if err := s.choose(ctx, removal, name, &o, folders); err != nil {
			return nil, err
		}
	}

	for _, folder := range folders {
		for _, t := range removal.Targets {
			err := folder.Withdraw(ctx, t.Name, t.Withdraws, push.Options{Store: s.store, Keyring: o.Keyring, Identities: o.Identities, Notice: s.notice})
			if err != nil {
				return nil, err
			}
			t.WebFolders = slices.DeleteFunc(t.WebFolders, func(place string) bool { return place == folder.Place })
		}
	}
	if err := removal.Run(ctx); err != nil {
		return nil, err
	}
	var all []Withdrawal
	for _, t := range removal.Targets {
		all = append(all, t.Outcome)
	}
	return all, nil
}

// choose adds to a removal what one name stands for. It fails unless that is in the store or
// in one of the web folders, and unless each of those is one that the name has been in.
func (s *Store) choose(ctx context.Context, removal *remove.Removal, name string, o *WithdrawOptions, folders []*push.Folder) error {
	ref, err := s.refOf(ctx, name, o.Version)
	if err != nil {
		return err
	}
	var t *remove.Target
	var missing error
	if o.Ahead {
		t, missing = removal.ChooseAhead(ctx, ref.Name)
	} else {
		t, missing = removal.Choose(ctx, ref.Name, ref.Version)
	}
	if t == nil {
		return missing
	}
	for _, folder := range folders {
		listed, err := folder.Lists(ctx, t.Name, t.Withdraws)
		wasPushed := slices.Contains(t.WebFolders, folder.Place)
		if err != nil && (!errors.Is(err, fs.ErrNotExist) || !wasPushed) {
			return err
		}
		if listed || t.WasRemoved(ref.Version) {
			missing = nil
		}
	}
	return missing
}

// refOf returns the given version of a name. Without one, it returns the version that the name
// ends in, unless the whole name is published; and otherwise the name with version 0.
func (s *Store) refOf(ctx context.Context, name string, version uint64) (store.Ref, error) {
	w, parsed, err := icn.ParseName(name)
	if err != nil {
		return store.Ref{}, err
	}
	whole := store.Ref{Name: record.URI(w, parsed), Version: version}
	parent, inName, ok := record.SplitVersion(w.Profile(), parsed)
	if !ok || inName == 0 || version != 0 {
		return whole, nil
	}
	if _, err := s.store.Latest(ctx, whole.Name); !errors.Is(err, flic.ErrNotFound) {
		return whole, nil // any trouble with the store shows again in what follows
	}
	return store.Ref{Name: record.URI(w, parent), Version: inName}, nil
}

// Remove is [Store.Withdraw] for every version of each name, or the one that an NDN name ends in.
func (s *Store) Remove(ctx context.Context, names ...string) error {
	_, err := s.Withdraw(ctx, names, WithdrawOptions{})
	return err
}

// RemoveVersion is [Store.Withdraw] for one version of a name, or for all if version is 0.
func (s *Store) RemoveVersion(ctx context.Context, name string, version uint64) error {
	_, err := s.Withdraw(ctx, []string{name}, WithdrawOptions{Version: version})
	return err
}
