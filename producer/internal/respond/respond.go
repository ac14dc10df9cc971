// Package respond answers Interests from a store. Stored packets go out as they
// are, and it neither signs nor decrypts.
package respond

import (
	"bytes"
	"context"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/naming"
	"github.com/flic-icn/flic/internal/collection/tree"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/store"
)

// A Responder makes the handlers of any number of faces, and totals their work.
type Responder struct {
	ctx   context.Context
	store *store.Store
	log   *slog.Logger
	faces *face.Counters

	interests, hits, misses, expired, errors, bytes atomic.Uint64
	// lastError is when a failure was last logged, in Unix seconds.
	lastError atomic.Int64
}

// Stats are the totals of a Responder. Each Interest is a hit, a miss, one for
// an expired packet, or an error of the store.
type Stats struct {
	Interests, Hits, Misses, Expired, Errors uint64
	// Bytes is the size of the hits.
	Bytes uint64
}

// New returns a Responder that works until ctx ends. Log and faces may be nil.
func New(ctx context.Context, s *store.Store, log *slog.Logger, faces *face.Counters) *Responder {
	if log == nil {
		log = slog.New(slog.DiscardHandler)
	}
	return &Responder{ctx: ctx, store: s, log: log, faces: faces}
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
	return &handler{Responder: r, cursor: r.store.NewCursor()}
}

type handler struct {
	*Responder
	cursor *store.Cursor
	items  items

	wire     icn.Wire
	interest icn.Interest
	data     icn.Data
	// marked holds this batch's roots with their cache times.
	marked []byte
}

func (h *handler) Answer(replies, batch []face.Packet) []face.Packet {
	h.Idle()
	var stats Stats
	now := time.Now()
	for i := range batch {
		in := &batch[i]
		if h.wire = icn.WireOf(in.Bytes); h.wire == nil || in.Refused != 0 || h.wire.ParseInterest(in.Bytes, &h.interest) != nil {
			h.faces.Malformed()
			continue
		}
		stats.Interests++
		reply := face.Packet{Bytes: in.Bytes, Token: in.Token, Refused: icn.NoRoute}
		switch packet, err := h.find(); {
		case err != nil:
			stats.Errors++
			h.logError(err, now)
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

// satisfied reports whether the packet that was found is one that the Interest
// may be answered with: RFC 8569 §9, and NDN's rules.
func (h *handler) satisfied() bool {
	in, d, p := &h.interest, &h.data, h.wire.Profile()
	switch {
	case in.KeyID != nil && !bytes.Equal(in.KeyID, d.Signature.KeyID):
		return false
	case d.Name.Equal(in.Name):
		return true
	case in.Digest.IsZero():
		return in.CanBePrefix && d.Name.HasPrefix(in.Name)
	case !p.Discovery:
		return len(d.Name) == 0 || h.misnumbered()
	}
	// One who knows a root's hash need not know its version, though a forwarder
	// passes no such answer on.
	name, version := naming.SplitRoot(p, d.Name)
	return version.Set && in.Name.Equal(naming.Newest(p, name))
}

// misnumbered reports whether the packet is a manifest whose name differs from
// the Interest's only in ccnpy's ManifestId. In some trees ccnpy points to a
// manifest by one number and names it by another; the hash leaves no doubt.
func (h *handler) misnumbered() bool {
	ccnpy, err := icn.Dialect(h.wire, "ccnpy")
	if err != nil || h.data.Type != icn.Manifest {
		return false
	}
	p := ccnpy.Profile()
	asked, _, numbered := p.SplitNumber(h.interest.Name, p.ManifestIDType)
	named, _, alike := p.SplitNumber(h.data.Name, p.ManifestIDType)
	return numbered && alike && asked.Equal(named)
}

// mark keeps caches from holding a root for long under a name that the next
// version will have too.
func (h *handler) mark(packet []byte, now time.Time) []byte {
	if h.wire.Profile().CacheMarkSize == 0 || !h.isRoot() {
		return packet
	}
	start := len(h.marked)
	h.marked = h.wire.AppendShortLived(h.marked, packet, now.Add(tree.Freshness))
	return h.marked[start:]
}

// isRoot knows a root by its validation, or else by an ordinary name.
func (h *handler) isRoot() bool {
	d := &h.data
	if d.Type != icn.Manifest || d.Signature.Algorithm != icn.None {
		return d.Type == icn.Manifest
	}
	_, last := h.wire.Profile().Split(d.Name)
	return h.interest.Digest.IsZero() && last.Type == h.wire.Profile().GenericType
}

// logError logs at most one failure a second.
func (h *handler) logError(err error, now time.Time) {
	if h.ctx.Err() == nil && h.lastError.Swap(now.Unix()) != now.Unix() {
		h.log.Error("cannot read the store", "name", h.wire.FormatName(h.interest.Name), "error", err)
	}
}

func (h *handler) Idle() {
	h.cursor.Release()
	h.items.checked, h.marked = false, h.marked[:0]
}

func (h *handler) Close() { h.cursor.Close() }

// byName returns the packet that alone has a name.
func (h *handler) byName(name icn.Name) ([]byte, error) {
	return h.cursor.Get(h.ctx, record.NameKey(h.wire, name))
}
