// Package respond answers Interests from a store. Stored packets go out as they
// are, and it neither signs nor decrypts.
package respond

import (
	"cmp"
	"context"
	"errors"
	"hash/maphash"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/nowait"
	"github.com/flic-icn/flic/store"
)

// A Responder makes the handlers of any number of faces, and totals their work.
type Responder struct {
	ctx    context.Context
	store  *store.Store
	log    *slog.Logger
	faces  *face.Counters
	outage func() error

	interests, hits, misses, expired, errors, bytes atomic.Uint64

	batches  sync.Pool // of *batch
	items    items
	failures failures
	deferred atomic.Int32 // batches that are being looked up apart
}

// Stats are the totals of a Responder. Each Interest is a hit, a miss, one for
// an expired packet, or an error of the store.
type Stats struct {
	Interests, Hits, Misses, Expired, Errors uint64
	// Bytes is the size of the hits.
	Bytes uint64
}

// Options are the settings of a Responder. The zero value works.
type Options struct {
	Logger   *slog.Logger
	Counters *face.Counters
	// Remote says that the store is across a network. What is not at hand is then
	// looked up apart, while the handler goes on with other Interests.
	Remote bool
	// Outage, if set, returns why the store is known not to answer, or else nil. During an
	// outage no packet is said to be missing, since it may have been published just before.
	Outage func() error
}

// New returns a Responder that works until ctx ends.
func New(ctx context.Context, s *store.Store, o Options) *Responder {
	r := &Responder{ctx: ctx, store: s, log: cmp.Or(o.Logger, slog.New(slog.DiscardHandler)), faces: o.Counters, outage: o.Outage, items: newItems()}
	if o.Outage == nil {
		r.outage = func() error { return nil }
	}
	if o.Remote {
		r.ctx = nowait.Context(ctx)
	}
	r.batches.New = func() any { return new(batch) }
	r.failures.seed = maphash.MakeSeed()
	return r
}

// Stats returns the totals so far.
func (r *Responder) Stats() Stats {
	return Stats{r.interests.Load(), r.hits.Load(), r.misses.Load(), r.expired.Load(), r.errors.Load(), r.bytes.Load()}
}

func (r *Responder) add(s *Stats) {
	r.interests.Add(s.Interests)
	r.hits.Add(s.Hits)
	r.misses.Add(s.Misses)
	r.expired.Add(s.Expired)
	r.errors.Add(s.Errors)
	r.bytes.Add(s.Bytes)
}

// NewHandler returns a handler for one goroutine.
func (r *Responder) NewHandler() face.Handler {
	return r.newHandler(r.ctx)
}

func (r *Responder) newHandler(ctx context.Context) *handler {
	return &handler{Responder: r, ctx: ctx, cursor: r.store.NewCursor()}
}

// A handler answers the batches of one goroutine.
type handler struct {
	*Responder
	ctx    context.Context // of its lookups
	cursor *store.Cursor
	// generation is the store's, once this batch has needed it.
	generation icn.Number

	// The Interest that is being answered, and the packet that was found for it.
	wire     icn.Wire
	interest *icn.Interest
	data     icn.Data
	// marked holds those of this batch's packets that get a cache time.
	marked []byte

	// postponed holds copies of this batch's Interests that would have had to wait.
	postponed []face.Packet
	waiting   atomic.Int32 // its share of Responder.deferred
}

// Answer implements [face.Handler].
func (h *handler) Answer(replies, arrived []face.Packet) []face.Packet {
	h.Idle()
	var stats Stats
	now := time.Now()
	b := h.gather(arrived)
	defer h.batches.Put(b)
	for i, packet := range b.packets {
		it, in := &b.interests[i], b.interests[i].in
		h.wire, h.interest = it.wire, &it.Interest
		reply := face.Packet{Bytes: in.Bytes, Token: in.Token, Refused: icn.NoRoute}
		var err error
		if packet == nil {
			packet, err = h.find()
		}
		if packet == nil && err == nil {
			err = h.outage()
		}
		if err != nil && h.postpone(in, err) {
			continue
		}
		stats.Interests++
		switch {
		case errors.Is(err, nowait.Err):
			stats.Errors++
			reply.Refused = icn.Congested
		case err != nil:
			stats.Errors++
			reply.Refused = h.failed(err, now)
			if reply.Refused == 0 {
				continue
			}
		case packet == nil || h.wire.ParseData(packet, &h.data) != nil || !h.satisfied():
			stats.Misses++
			if h.log.Enabled(h.ctx, slog.LevelDebug) {
				h.log.Debug("no such packet", "name", h.wire.FormatName(h.interest.Name))
			}
		case h.data.Expired(now):
			stats.Expired++
		default:
			reply.Bytes, reply.Refused = h.mark(packet, now), 0
			stats.Hits++
			stats.Bytes += uint64(len(reply.Bytes))
		}
		replies = append(replies, reply)
	}
	h.add(&stats)
	return replies
}

func (h *handler) Idle() {
	h.cursor.Release()
	h.generation, h.marked = icn.Number{}, h.marked[:0]
}

func (h *handler) Close() { h.cursor.Close() }
