package read

import (
	"context"
	"fmt"
	"sync/atomic"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/sync/singleflight"

	"github.com/flic-icn/flic/internal/base/nowait"
	"github.com/flic-icn/flic/store/internal/core"
	"github.com/flic-icn/flic/store/internal/ledger"
	"github.com/flic-icn/flic/store/internal/pack"
)

// A usage says which rows some version uses. Cursors hand out no others.
type usage struct {
	ledger *ledger.Ledger
	parsed *lru.Cache[pack.ID, pack.Slots]
}

func newUsage(l *ledger.Ledger) *usage {
	parsed, _ := lru.New[pack.ID, pack.Slots](openPacks) // fails only for a size of 0
	return &usage{l, parsed}
}

// of returns the slots in use of one pack.
func (u *usage) of(id pack.ID) pack.Slots {
	slots, ok := u.parsed.Get(id)
	if !ok {
		slots = u.ledger.Used(id)
		u.parsed.Add(id, slots)
	}
	return slots
}

// A deriver works out the usage of a store whose ledger does not know it: one of format 1,
// one that an earlier release wrote last, or one whose disk was full. It reads every
// entry, which may take longer than any one caller will wait, so it does so in the
// background.
type deriver struct {
	store  *core.Store
	ctx    context.Context
	cancel context.CancelFunc
	flight singleflight.Group
	turn   *turn
	last   atomic.Pointer[derived]
}

// A revision identifies a state of the catalogue. The index's epoch is part of it because
// a collection rewrites entries between two changes to the ledger.
type revision struct{ generation, epoch uint64 }

type derived struct {
	revision
	*usage
}

func newDeriver(s *core.Store) *deriver {
	d := &deriver{store: s, turn: newTurn()}
	d.ctx, d.cancel = context.WithCancel(context.Background())
	return d
}

// usage returns the usage of the store that l and v show.
func (d *deriver) usage(ctx context.Context, l *listing, v *view) (*usage, error) {
	now := revision{v.catalogueGeneration(), v.Epoch}
	if l.ledger != nil {
		now.generation = l.ledger.Generation()
	}
	last := d.last.Load()
	if last != nil && last.revision == now {
		return last.usage, nil
	}
	if nowait.Asked(ctx) {
		return nil, nowait.Err
	}
	select {
	case result := <-d.flight.DoChan(fmt.Sprint(now), func() (any, error) { return d.derive(l.ledger, now) }):
		return result.Val.(*usage), result.Err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (d *deriver) derive(l *ledger.Ledger, now revision) (*usage, error) {
	if err := d.turn.take(d.ctx); err != nil {
		return nil, err
	}
	defer d.turn.end()
	used, err := d.store.DeriveUsage(d.ctx, l)
	if err != nil {
		return nil, err
	}
	empty, edit := new(ledger.Ledger), ledger.Edit{}
	edit.SetUsage(empty, used)
	u := newUsage(empty.Apply(edit))
	d.last.Store(&derived{now, u})
	return u, nil
}

func (d *deriver) close() {
	d.cancel()
	d.turn.close(func() {})
}
