package producer

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/naming"
	"github.com/flic-icn/flic/producer/internal/record"
)

// laterVersions returns the versions in the store that came after the root of
// c, newest first, whoever signed them. A root tells its age by the version in
// its name, or else by its time of signing. Where neither decides, the order in
// which the store got the two does, if it has had both.
func (s *Store) laterVersions(ctx context.Context, c *replica, offered *icn.Data) (later []*record.Item, err error) {
	if it, err := record.Latest(ctx, s.store, c.Wire, c.Name); err == nil && (it == nil || it.Entry.Root == c.Entry.Root) {
		return nil, nil
	}
	_, version := naming.SplitRoot(c.Wire.Profile(), offered.Name)
	hadOffered := sync.OnceValues(func() (bool, error) { return s.hasRoot(ctx, c.Entry.Name, c.Entry.Root) })
	for e, err := range s.store.History(ctx, c.Entry.Name) {
		if errors.Is(err, flic.ErrVerify) {
			continue // mirroring is how damage is repaired
		} else if err != nil {
			return nil, err
		}
		it, err := record.Read(e)
		if err != nil || e.Root == c.Entry.Root {
			break
		}
		isLater := e.Version > version.Value
		if !version.Set {
			signed, err := s.signingTime(ctx, it)
			if isLater = signed > offered.Signature.Time; err == nil && (signed == 0 || offered.Signature.Time == 0 || signed == offered.Signature.Time) {
				isLater, err = hadOffered()
			}
			if err != nil {
				return nil, err
			}
		}
		if !isLater {
			break
		}
		later = append(later, it)
	}
	return later, nil
}

// hasRoot reports whether some version of name has a root.
func (s *Store) hasRoot(ctx context.Context, name string, root flic.Hash) (bool, error) {
	for e, err := range s.store.History(ctx, name) {
		if !errors.Is(err, flic.ErrVerify) && (err != nil || e.Root == root) {
			return err == nil, err
		}
	}
	return false, nil
}

// signingTime returns 0 if the root states none, or is lost.
func (s *Store) signingTime(ctx context.Context, it *record.Item) (uint64, error) {
	if it.Chunks {
		return 0, nil
	}
	root, err := it.RootData(ctx, s.store)
	if errors.Is(err, flic.ErrVerify) {
		return 0, nil
	} else if err != nil {
		return 0, err
	}
	return root.Signature.Time, nil
}

// asksForOneVersion reports whether a mirror was told which version to copy, on
// a wire where an older one can be kept beside the newest without hiding it.
func asksForOneVersion(c *replica, uri string, o *MirrorOptions) bool {
	_, version := naming.SplitRoot(c.Wire.Profile(), c.FullName)
	asked, _ := c.Wire.ParseName(uri) // it has been parsed before
	asked, _ = c.Wire.Profile().SplitKeyword(asked, naming.FLIC)
	return version.Set && (!o.RootHash.IsZero() || !asked.Equal(c.Name))
}

// withdraw removes versions, the newest last, so that readers see one change.
func (s *Store) withdraw(ctx context.Context, versions []*record.Item) error {
	for _, it := range slices.Backward(versions) {
		if err := s.store.Remove(ctx, it.Entry.Name, it.Entry.Version); err != nil && !errors.Is(err, flic.ErrNotFound) {
			return err
		}
	}
	return nil
}
