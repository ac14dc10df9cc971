package replica

import (
	"context"
	"errors"
	"sync"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/collection/naming"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/store"
)

// Later returns the versions in the store that came after r's root, newest first,
// whoever signed them. A root tells its age by the version in its name, or else by
// its time of signing. Where neither decides, the order in which the store got the
// two does, if it has had both.
func (r *Replica) Later(ctx context.Context) ([]*record.Item, error) {
	_, version := naming.SplitRoot(r.Wire.Profile(), r.FullName)
	findOwn := sync.OnceValues(func() (*record.Item, error) { return r.Find(ctx) })
	isLater := func(it *record.Item) (bool, error) {
		if version.Set {
			return it.Entry.Version > version.Value, nil
		}
		own := r.Signed.Signature.Time
		other, err := SigningTime(ctx, r.store, it)
		if err != nil || other != 0 && own != 0 && other != own {
			return other > own, err
		}
		held, err := findOwn()
		return held != nil, err
	}

	var later []*record.Item
	for e, err := range r.store.History(ctx, r.Entry.Name) {
		if errors.Is(err, flic.ErrVerify) {
			continue // copying again is how damage is repaired
		} else if err != nil {
			return nil, err
		}
		it, err := record.Read(e)
		if err != nil || e.Root == r.Entry.Root {
			break
		}
		ok, err := isLater(it)
		if !ok || err != nil {
			return later, err
		}
		later = append(later, it)
	}
	return later, nil
}

// Find returns the version in the store that has r's root, or nil.
func (r *Replica) Find(ctx context.Context) (*record.Item, error) {
	return record.WithRoot(ctx, r.store, r.Entry.Name, r.Entry.Root)
}

// SigningTime returns the time that an item's root states, in Unix milliseconds. It
// returns 0 if the root states none, or is lost.
func SigningTime(ctx context.Context, s *store.Store, it *record.Item) (uint64, error) {
	if it.Chunks {
		return 0, nil
	}
	root, err := it.RootData(ctx, s)
	if errors.Is(err, flic.ErrVerify) {
		return 0, nil
	} else if err != nil {
		return 0, err
	}
	return root.Signature.Time, nil
}
