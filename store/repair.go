package store

import (
	"context"
	"strings"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/index"
	"github.com/flic-icn/flic/store/internal/ledger"
	"github.com/flic-icn/flic/store/internal/pack"
)

// reconcile gives up the files in forget, has the ledger list every entry and key
// that exists, and rebuilds the index.
func (s *Store) reconcile(ctx context.Context, forget []string) error {
	s.recent.Store(nil) // so that the loss of the ledger's base shows
	return s.update(ctx, func(ctx context.Context, u *update) error {
		c, err := u.takeCensus(ctx, u.ledger)
		if err != nil {
			return err
		}
		for _, file := range forget {
			if err := u.forget(ctx, c, file); err != nil {
				return err
			}
		}
		for _, m := range c.members {
			if m.unlisted {
				u.edit.Add(m.Ref)
			}
		}
		names, err := u.keyNames(ctx)
		if err != nil {
			return err
		}
		for _, name := range names {
			u.edit.SetKey(name, true)
		}
		u.edit.Set(ledger.Unconfirmed, false)
		if err := u.reindexCensus(ctx, c, u.ledger); err != nil {
			return err
		}
		return u.save(ctx)
	})
}

// forget gives up a lost key, or a lost entry whose name is unknown.
func (u *update) forget(ctx context.Context, c *census, file string) error {
	if name, ok := parseKeyFile(file); ok {
		if _, err := u.loadKey(ctx, name); err == nil {
			return fail.Invalid("%s is not lost; delete the file first if it is to be given up", file)
		} else if !lost(err) {
			return err
		}
		u.edit.SetKey(name, false)
	} else if c.nameless[file] == nil {
		return fail.Invalid("%q is neither a key of the store nor a lost entry without a name", file)
	}
	delete(c.nameless, file)
	return u.backend.Remove(ctx, file)
}

// mend repairs those of the problems found for which the store has the means.
func (v *verifier) mend(ctx context.Context, u *update) error {
	for file := range v.problems {
		if err := ignoreLoss(u.mendFile(ctx, file)); err != nil {
			return err
		}
	}
	u.setPacks(v.examiner.changedRecords(v.used))
	if err := u.save(ctx); err != nil {
		return err
	}
	return u.scrub(ctx, v.examiner.badPacks())
}

// mendFile rewrites a list or an entry from its intact copy, or the format's file.
// It leaves any other file alone.
func (u *update) mendFile(ctx context.Context, file string) error {
	if id, ok := parseListName(file); ok {
		l, err := u.loadList(ctx, id)
		if err != nil || l.loss != nil {
			return err
		}
		return u.saveList(ctx, l)
	}
	switch {
	case file == formatName:
		return u.saveFormat(ctx, formatVersion)
	case strings.HasPrefix(file, catalogueDir+"/"):
		e, err := u.loadEntry(ctx, file)
		if err != nil {
			return err
		}
		return backend.Save(ctx, u.backend, file, backend.Replace, e.marshal())
	}
	return nil
}

// scrub rids packs of their damage where that loses nothing that an entry uses.
func (u *update) scrub(ctx context.Context, packs []pack.ID) error {
	if len(packs) == 0 {
		return nil
	}
	c, err := u.takeCensus(ctx, u.ledger)
	if err != nil || !c.complete() || u.ledger.Is(ledger.Unconfirmed) {
		return err
	}
	used := c.usage(c.members)
	pinned, _, err := u.sweep(ctx, false)
	if err != nil {
		return err
	}
	if err := u.reindex(ctx, used, u.ledger.NewestPack()); err != nil {
		return err
	}
	v, err := u.openView(ctx, nil)
	if err != nil {
		return err
	}
	defer v.release()
	for _, id := range packs {
		if used[id] == nil && !pinned[id] {
			err = u.backend.Remove(ctx, id.Name())
		} else {
			err = u.scrubPack(ctx, v, id, used[id])
		}
		if err = ignoreLoss(err); err != nil { // what is beyond repair stays as it is
			return err
		}
	}
	if err := u.newEpoch(ctx); err != nil {
		return err
	}
	return u.save(ctx)
}

// scrubPack keeps every good row, so it is safe for a pinned pack too.
func (u *update) scrubPack(ctx context.Context, v *view, id pack.ID, used slots) error {
	if err := u.scanSlots(ctx, id, used, func(*pack.Reader, *pack.Row) error { return nil }); err != nil {
		return err
	}
	record, err := u.rewrite(ctx, id, func(r *pack.Reader, row *pack.Row, payload []byte) (bool, error) {
		err := r.Payload(ctx, row, payload)
		switch {
		case !damaged(err):
			return true, err
		case !used.has(uint32(row.Slot)):
			return false, nil
		}
		return true, u.otherCopy(ctx, v, row, payload)
	})
	if err == nil {
		u.edit.SetPack(id, record)
	} else if used == nil && lost(err) {
		err = u.backend.Remove(ctx, id.Name()) // not even its writer can read it
	}
	return err
}

// otherCopy fills payload from a good row with the key and checksum of want.
func (s *Store) otherCopy(ctx context.Context, v *view, want *pack.Row, payload []byte) error {
	buf := make([]byte, index.PageSize)
	found, err := v.lookup(ctx, index.Prefix(&want.Key), nil, buf)
	if err != nil {
		return err
	}
	none := fail.Verify("there is no good copy of %s", want.Key)
	for _, rec := range found {
		err := s.withPack(ctx, rec.Pack, func(r *pack.Reader) error {
			var row pack.Row
			if position, err := r.Find(ctx, rec.Slot, &row, buf); err != nil {
				return err
			} else if position < 0 || row.Key != want.Key || row.Length != want.Length || row.Sum != want.Sum {
				return none
			}
			return r.Payload(ctx, &row, payload)
		})
		if !lost(err) {
			return err
		}
	}
	return none
}
