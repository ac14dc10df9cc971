package store

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/pack"
)

const (
	servedPacks = 512 // open at once, for all cursors
	writerPacks = 32  // and for each writer

	trimInterval = 50 * time.Millisecond
	maxResident  = 64 << 20 // bytes of packs that may stay resident
)

// openPacks keeps recently used packs open. Each has a seat, by which it can
// be had again without a lock.
type openPacks struct {
	backend backend.Backend
	seats   []atomic.Pointer[openPack]

	mu      sync.Mutex
	byID    map[pack.ID]*openPack
	hand    int // the next seat to consider for reuse
	cleared int // how often
	trimmed time.Time
}

type openPack struct {
	refs
	*pack.Reader
	seat     int
	used     atomic.Bool // since the hand or trim last passed
	resident bool        // used since its memory was last given back; guarded by openPacks.mu
}

func (p *openPack) release() {
	if p.leave() {
		p.Close()
	}
}

func newOpenPacks(b backend.Backend, seats int) *openPacks {
	return &openPacks{backend: b, seats: make([]atomic.Pointer[openPack], seats), byID: map[pack.ID]*openPack{}}
}

// at returns the pack in a seat, if any, for the caller to release.
func (o *openPacks) at(seat int) *openPack {
	p := o.seats[seat].Load()
	if p == nil || !p.acquire() {
		return nil
	}
	if !p.used.Load() {
		p.used.Store(true)
	}
	return p
}

// get returns the pack id, for the caller to release.
func (o *openPacks) get(ctx context.Context, id pack.ID) (*openPack, error) {
	o.mu.Lock()
	p, cleared := o.byID[id], o.cleared
	if p == nil || !p.used.Load() {
		o.trim()
	}
	if p != nil {
		defer o.mu.Unlock()
		return o.at(p.seat), nil
	}
	o.mu.Unlock()

	r, err := pack.Open(ctx, o.backend, id)
	if err != nil {
		return nil, err
	}
	p = &openPack{Reader: r, resident: true}
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.cleared == cleared && o.byID[id] == nil {
		p.seat = o.vacate()
		p.acquire()
		o.seats[p.seat].Store(p)
		o.byID[id] = p
	}
	return p, nil
}

// trim keeps resident memory from growing with the bytes served, by having the
// packs that readers have moved on from give theirs back.
func (o *openPacks) trim() {
	if time.Since(o.trimmed) < trimInterval {
		return
	}
	o.trimmed = time.Now()
	var total int64
	for _, p := range o.byID {
		used := p.used.Swap(false)
		if p.resident = p.resident || used; p.resident {
			if total += p.Size(); !used && total > maxResident {
				p.DropResident()
				p.resident = false
			}
		}
	}
}

func (o *openPacks) vacate() int {
	for tries := len(o.seats); ; tries-- {
		seat := o.hand
		o.hand = (o.hand + 1) % len(o.seats)
		if p := o.seats[seat].Load(); p == nil || !p.used.Swap(false) || tries == 0 {
			o.evict(p)
			return seat
		}
	}
}

func (o *openPacks) evict(p *openPack) {
	if p != nil {
		o.seats[p.seat].Store(nil)
		delete(o.byID, p.ID())
		p.release()
	}
}

// forget makes the next get of id open it afresh.
func (o *openPacks) forget(id pack.ID) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.evict(o.byID[id])
}

func (o *openPacks) clear() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.cleared++
	for _, p := range o.byID {
		o.evict(p)
	}
}
