package write

import (
	"context"
	"errors"
	"time"

	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/core"
	"github.com/flic-icn/flic/store/internal/ledger"
	"github.com/flic-icn/flic/store/internal/pack"
)

// A packer makes a writer's packs, one after another, and holds the lease that keeps
// collections from them.
type packer struct {
	store  *core.Store
	lease  backend.Lease
	pinned map[pack.ID]bool
	newest pack.ID // that the next pack must exceed

	pack    pack.Writer
	upload  backend.Upload // of the open pack, if any
	storing storing        // the pack before, or zero
	written int64          // bytes of the packs that have been ended

	rows      pack.Usage              // of the packs that are stored
	records   map[pack.ID]ledger.Pack // for the ledger
	unindexed []pack.ID               // stored packs that no index has heard of
}

// storing is a pack that is being made durable in the background. Waiting for each
// would make publishing to a disk take 36% longer.
type storing struct {
	id   pack.ID
	done chan stored
}

type stored struct {
	record ledger.Pack
	err    error
}

func newPacker(s *core.Store, lease backend.Lease, newest pack.ID) *packer {
	return &packer{
		store: s, lease: lease, newest: newest,
		pinned: map[pack.ID]bool{}, rows: pack.Usage{}, records: map[pack.ID]ledger.Pack{},
	}
}

func (p *packer) pin(ctx context.Context, ids ...pack.ID) error {
	var fresh []pack.ID
	for _, id := range ids {
		if !p.pinned[id] {
			p.pinned[id] = true
			fresh = append(fresh, id)
		}
	}
	if len(fresh) == 0 {
		return nil
	}
	return core.Pin(ctx, p.lease, fresh)
}

func (p *packer) isOpen(id pack.ID) bool { return p.upload != nil && id == p.pack.ID() }

// size returns the bytes of all packs so far.
func (p *packer) size() int64 {
	if p.upload != nil {
		return p.written + p.pack.Size()
	}
	return p.written
}

// makeRoom sees to it that a pack is open and has room for so many more rows.
func (p *packer) makeRoom(ctx context.Context, rows int) error {
	if p.upload != nil && p.pack.Size() < p.store.PackSize && p.pack.Rows()+rows <= pack.MaxRows {
		return nil
	}
	if err := errors.Join(ctx.Err(), p.endPack(ctx)); err != nil {
		return err
	}
	p.newest = p.newest.Next()
	// A pack is pinned before it exists, so that needs no lock.
	if err := p.pin(ctx, p.newest); err != nil {
		return err
	}
	up, err := p.lease.Create(ctx, p.newest.Name(), 0)
	if err != nil {
		return err
	}
	p.upload = up
	p.pack.Start(p.newest, up)
	return nil
}

// endPack ends the open pack, if any, and stores it in the background.
func (p *packer) endPack(ctx context.Context) error {
	if p.upload == nil {
		return nil
	}
	if err := p.pack.Finish(); err != nil {
		return err
	}
	if err := p.wait(); err != nil {
		return err
	}
	up, id, rows, done := p.upload, p.pack.ID(), p.pack.Rows(), make(chan stored, 1)
	go func() {
		result := stored{err: up.Commit(ctx)}
		if result.err == nil {
			result.record, result.err = ledger.StatPack(ctx, p.store.Backend, id, rows)
		}
		done <- result
	}()
	p.upload, p.storing = nil, storing{id, done}
	p.written += p.pack.Size()
	return nil
}

// wait returns once the pack that was ended last is durable.
func (p *packer) wait() error {
	last := p.storing
	if last.done == nil {
		return nil
	}
	p.storing = storing{}
	result := <-last.done
	if result.err != nil {
		return result.err // the name may be another writer's, so close must not remove it
	}
	p.unindexed = append(p.unindexed, last.id)
	p.records[last.id] = result.record
	p.rows.Add(pack.Extent{Pack: last.id, Count: uint32(result.record.Rows)})
	return nil
}

// flush makes every row so far durable.
func (p *packer) flush(ctx context.Context) error {
	if err := p.endPack(ctx); err != nil {
		return err
	}
	return p.wait()
}

// close deletes the packs that no commit has taken, and ends the lease.
func (p *packer) close(ctx context.Context) error {
	if p.upload != nil {
		p.pack.Abort()
		p.upload = nil
	}
	_ = p.wait() // the pack is not wanted
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 10*time.Second)
	defer cancel()
	for _, id := range p.unindexed {
		_ = p.store.Backend.Remove(ctx, id.Name()) // else a collection does
	}
	return p.lease.Close()
}
