package replica

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/content/cipher"
	"github.com/flic-icn/flic/internal/lock"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/store"
)

// RetireKeys prepares the removal of versions. A version that added a reader is all that
// shows who has been given its data key. So the newest version that stays under that key
// is marked, and the key seals nothing new.
func RetireKeys(ctx context.Context, s *store.Store, leaving []store.Ref) error {
	var errs []error
	for _, ref := range leaving {
		if ref.Version == 0 { // nothing of the name stays
			continue
		}
		if err := retireKey(ctx, s, ref, leaving); err != nil {
			errs = append(errs, fmt.Errorf("version %d of %s: %w", ref.Version, ref.Name, err))
		}
	}
	return errors.Join(errs...)
}

func retireKey(ctx context.Context, s *store.Store, ref store.Ref, leaving []store.Ref) error {
	entry, err := s.Version(ctx, ref.Name, ref.Version)
	if errors.Is(err, flic.ErrNotFound) || errors.Is(err, flic.ErrVerify) {
		return nil // the removal says what is wrong with it
	} else if err != nil {
		return err
	}
	gone, err := readKeyUse(ctx, s, entry)
	if gone == nil {
		return err
	}
	for entry, err := range s.History(ctx, ref.Name) {
		if err != nil || slices.Contains(leaving, entry.Ref()) {
			continue
		}
		stays, err := readKeyUse(ctx, s, entry)
		if err != nil {
			return err
		}
		if stays == nil || stays.commitment != gone.commitment {
			continue
		}
		unknown := func(id flic.Hash) bool { return !slices.Contains(stays.readers, id) }
		knowsLess := gone.KeyRetired || slices.ContainsFunc(gone.readers, unknown)
		if stays.KeyRetired || !knowsLess {
			return nil
		}
		return markRetired(ctx, s, stays.Item)
	}
	return nil
}

// A keyUse is a version, with the data key that it has and the ids of its readers.
type keyUse struct {
	*record.Item
	commitment flic.Hash
	readers    []flic.Hash
}

// readKeyUse returns nil for a version that does not show a data key.
func readKeyUse(ctx context.Context, s *store.Store, entry *store.Entry) (*keyUse, error) {
	it, _ := record.Read(entry)
	malformed := it == nil // nothing is published under the key of such an entry
	if malformed || it.Encrypted || !it.Layers.Has(manifest.Sealed) {
		return nil, nil
	}
	t, err := it.Open(ctx, s, nil, nil)
	if err != nil {
		return nil, err
	}
	defer t.Close()
	end, err := cipher.ReadEnd(ctx, &record.Data{Walk: t.Walk, Length: t.Size()})
	if err != nil {
		return nil, err
	}
	l, err := lock.Parse(end.Lock)
	if err != nil {
		return nil, err
	}
	return &keyUse{it, end.Commitment, l.Readers.IDs()}, nil
}

// markRetired replaces a version by a copy of itself, as an entry cannot be edited.
func markRetired(ctx context.Context, s *store.Store, it *record.Item) error {
	root, err := it.Root(ctx, s)
	if err != nil {
		return err
	}
	r, err := New(ctx, s, it.Wire, root, 0)
	if err != nil {
		return err
	}
	r.Replace(it)
	r.Entry.KeyID, r.KeyRetired = it.Entry.KeyID, true
	t, err := it.Open(ctx, s, nil, nil)
	if err != nil {
		return err
	}
	defer t.Close()
	_, err = r.Copy(ctx, Source{Tree: t.Tree, Keys: record.KeyPackets(ctx, s, it.Wire, &r.Signed)})
	return err
}
