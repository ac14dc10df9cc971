package maintain

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/catalogue"
	"github.com/flic-icn/flic/store/internal/core"
	"github.com/flic-icn/flic/store/internal/index"
	"github.com/flic-icn/flic/store/internal/ledger"
	"github.com/flic-icn/flic/store/internal/pack"
)

// reconcile gives up the files in forget, has the ledger list every entry and key
// that exists, and derives the index and the ledger's usage anew.
func (s session) reconcile(ctx context.Context, forget []string) error {
	c, err := s.takeCensus(ctx)
	if err != nil {
		return err
	}
	for _, file := range forget {
		if err := s.forget(ctx, c, file); err != nil {
			return err
		}
	}
	for _, m := range c.Members {
		if m.Unlisted {
			s.Edit.Add(m.Ref)
		}
	}
	names, err := core.KeyNames(ctx, s.backend)
	if err != nil {
		return err
	}
	for _, name := range names {
		s.Edit.SetKey(name, true)
	}
	used, err := s.store.MayBeUsed(ctx, c, s.Ledger)
	if err != nil {
		return err
	}
	if err := s.reindex(ctx, used); err != nil {
		return err
	}
	s.Edit.SetUsage(s.Ledger, used)
	s.Edit.Set(ledger.Unconfirmed, false)
	return s.Save(ctx)
}

// forget gives up a lost key, a damaged note, or a lost entry whose name is unknown.
func (s session) forget(ctx context.Context, c *catalogue.Census, file string) error {
	name, isKey := core.ParseKeyFile(file)
	switch {
	case isKey:
		_, err := core.LoadKey(ctx, s.backend, name)
		if !backend.Lost(err) {
			return cmp.Or(err, fail.Invalid("%s is not lost; delete the file first if it is to be given up", file))
		}
		s.Edit.SetKey(name, false)
	case core.IsNoteFile(file):
		note, err := core.LoadNote(ctx, s.backend, file)
		if note != nil {
			return fail.Invalid("%s is not damaged, so there is no need to give it up", file)
		} else if backend.IgnoreLoss(err) != nil {
			return err
		}
	case c.Nameless[file] == nil:
		return fail.Invalid("%q is neither a key of the store, nor a note, nor a lost entry without a name", file)
	}
	delete(c.Nameless, file)
	return s.backend.Remove(ctx, file)
}

// mend repairs those of the problems found for which the store has the means.
func (v *verifier) mend(ctx context.Context, s session) error {
	for file := range v.problems {
		if err := backend.IgnoreLoss(s.mendFile(ctx, file)); err != nil {
			return err
		}
	}
	s.Edit.SetPacks(v.examiner.ChangedRecords(v.used))
	if err := s.Save(ctx); err != nil {
		return err
	}
	return s.scrub(ctx, v.examiner.Damage())
}

// mendFile rewrites a list or an entry from its intact copy, or the format's file.
// It leaves any other file alone.
func (s session) mendFile(ctx context.Context, file string) error {
	if id, ok := catalogue.ParseListName(file); ok {
		l, err := catalogue.LoadList(ctx, s.backend, id)
		if err == nil && l.Loss == nil {
			_, err = l.Save(ctx, s.backend)
		}
		return err
	}
	switch {
	case file == core.FormatFile:
		return s.store.SaveFormat(ctx, core.Format)
	case strings.HasPrefix(file, catalogue.Dir+"/"):
		return catalogue.Rewrite(ctx, s.backend, file, slices.Clone)
	}
	return nil
}

// scrub rids packs of their damage where that loses nothing that an entry uses.
func (s session) scrub(ctx context.Context, damage map[pack.ID]error) error {
	if len(damage) == 0 {
		return nil
	}
	c, err := s.takeCensus(ctx)
	if err != nil || !c.Complete() || s.Ledger.Is(ledger.Unconfirmed) {
		return err
	}
	used := c.Usage()
	pinned, _, err := s.store.Sweep(ctx, false)
	if err != nil {
		return err
	}
	if err := s.reindex(ctx, used); err != nil {
		return err
	}
	v, err := index.OpenView(ctx, s.backend, nil)
	if err != nil {
		return err
	}
	defer v.Release()
	for id := range damage {
		if used[id] == nil && !pinned[id] {
			err = s.backend.Remove(ctx, id.Name())
		} else {
			err = s.scrubPack(ctx, v, id, used[id])
		}
		if backend.IgnoreLoss(err) != nil { // what is beyond repair stays as it is
			return err
		}
	}
	if err := index.NewEpoch(ctx, s.backend); err != nil {
		return err
	}
	return s.Save(ctx)
}

// scrubPack keeps every good row, so it is safe for a pinned pack too.
func (s session) scrubPack(ctx context.Context, v *index.View, id pack.ID, used pack.Slots) error {
	// A row in use that is itself damaged cannot be mended, as its key is unknown.
	if err := pack.ScanSlots(ctx, s.backend, id, used, func(*pack.Reader, *pack.Row) error { return nil }); err != nil {
		return err
	}
	_, err := s.rewrite(ctx, id, func(r *pack.Reader, row *pack.Row, payload []byte) (bool, error) {
		err := r.Payload(ctx, row, payload)
		switch {
		case !backend.Damaged(err):
			return true, err
		case !used.Has(row.Slot):
			return false, nil
		}
		return true, s.otherCopy(ctx, v, row, payload)
	})
	if used == nil && backend.Lost(err) {
		return s.backend.Remove(ctx, id.Name()) // not even its writer can read it
	}
	return err
}

// otherCopy fills payload from a good row with the key and checksum of want.
func (s session) otherCopy(ctx context.Context, v *index.View, want *pack.Row, payload []byte) error {
	buf := make([]byte, index.PageSize)
	found, err := v.Lookup(ctx, index.Prefix(&want.Key), nil, buf)
	if err != nil {
		return err
	}
	none := fail.Verify("there is no good copy of %s", want.Key)
	for _, rec := range found {
		err := pack.With(ctx, s.backend, rec.Pack, func(r *pack.Reader) error {
			var row pack.Row
			position, err := r.Find(ctx, rec.Slot, &row, buf)
			alike := row.Key == want.Key && row.Length == want.Length && row.Sum == want.Sum
			if position < 0 || !alike {
				return cmp.Or(err, none)
			}
			return r.Payload(ctx, &row, payload)
		})
		if !backend.Lost(err) {
			return err
		}
	}
	return none
}
