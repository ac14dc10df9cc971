package core

import (
	"context"

	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/catalogue"
	"github.com/flic-icn/flic/store/internal/ledger"
	"github.com/flic-icn/flic/store/internal/pack"
)

// LoadLedger reads the ledger. It returns nil and no error if the store has format 1.
func (s *Store) LoadLedger(ctx context.Context) (*ledger.Ledger, error) {
	if !s.Migrated() {
		format, err := s.loadFormat(ctx)
		if s.Absent() && backend.Missing(err) {
			return nil, nil
		}
		if format != Format {
			return nil, err
		}
	}
	l, err := ledger.Load(ctx, s.Backend, s.recent.Load())
	if err == nil {
		s.recent.Store(l)
	}
	return l, err
}

// OptionalLedger is like LoadLedger, but also returns nil for a ledger that is
// lost. The caller then goes by the catalogue's files.
func (s *Store) OptionalLedger(ctx context.Context) (*ledger.Ledger, error) {
	l, err := s.LoadLedger(ctx)
	return l, backend.IgnoreLoss(err)
}

// DropLedger makes the next load read all of the ledger, so that any loss shows.
func (s *Store) DropLedger() { s.recent.Store(nil) }

// DeriveLedger returns the edit that makes a ledger of what the store holds.
func (s *Store) DeriveLedger(ctx context.Context) (ledger.Edit, error) {
	c, err := catalogue.TakeCensus(ctx, s.Backend, nil)
	if err != nil {
		return nil, err
	}
	edit := ledger.Edit{}
	for _, m := range c.Members {
		edit.Add(m.Ref)
	}
	for id := range c.Usage() {
		edit.SetPack(id, ledger.Pack{})
	}
	edit.Set(ledger.Garbage, true)
	// Packs with no entry at all may be what is left after a removal, or after
	// the loss of the catalogue. Nothing here can tell which.
	if len(c.Members) == 0 {
		packs, err := pack.List(ctx, s.Backend)
		if err != nil {
			return nil, err
		}
		edit.Set(ledger.Unconfirmed, len(packs) > 0)
	}
	names, err := KeyNames(ctx, s.Backend)
	for _, name := range names {
		edit.SetKey(name, true)
	}
	return edit, err
}

// DeriveUsage reads every entry, and returns what [Store.MayBeUsed] makes of them.
func (s *Store) DeriveUsage(ctx context.Context, l *ledger.Ledger) (pack.Usage, error) {
	c, err := catalogue.TakeCensus(ctx, s.Backend, l)
	if err != nil {
		return nil, err
	}
	return s.MayBeUsed(ctx, c, l)
}

// MayBeUsed returns the slots that the members of a census use. If an entry or a list is
// lost, it adds all that the ledger, unless nil, says that version may have used.
func (s *Store) MayBeUsed(ctx context.Context, c *catalogue.Census, l *ledger.Ledger) (pack.Usage, error) {
	used := c.Usage()
	if c.Complete() || l == nil {
		return used, nil
	}
	if l.KnowsUsage() {
		used.Merge(l.Usage())
		return used, nil
	}
	for id := range l.Packs() {
		err := pack.With(ctx, s.Backend, id, func(r *pack.Reader) error {
			_, err := r.Scan(ctx, func(row *pack.Row) error {
				used.AddSlot(id, row.Slot)
				return nil
			})
			return err
		})
		if backend.IgnoreLoss(err) != nil {
			return nil, err
		}
	}
	return used, nil
}
