package store

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/pack"
)

// Packets calls fn for every packet that was Put for e or inherited by it, in
// the order in which they were stored. The packet is valid until fn returns. If
// [Store.GC] moves packets meanwhile, some may come twice.
func (s *Store) Packets(ctx context.Context, e *Entry, fn func(hash flic.Hash, packet []byte) error) error {
	done := usage{}
	var failed usage // what was left to read at the last loss
	for {
		c, err := s.censusOf(ctx, e.ref())
		if err != nil {
			return fmt.Errorf("%s: %w", e, err)
		}
		var loss error
		for _, losses := range c.losses(c.members, func(pack.ID, slots) error { return nil }) {
			loss = losses[0].cause
		}
		left := c.usage(c.members).without(done)
		if loss == nil {
			if loss, err = s.readPackets(ctx, left, done, fn); loss == nil {
				return err
			}
		}
		if left = left.without(done); failed != nil && maps.EqualFunc(left, failed, slices.Equal) {
			return fail.VerifyStore.For(fail.Verify("%s was removed or is damaged (%v)", e, loss))
		}
		failed = left
	}
}

// readPackets passes the packets of want to fn, up to the first that is lost, and
// adds them to done.
func (s *Store) readPackets(ctx context.Context, want, done usage, fn func(flic.Hash, []byte) error) (loss, err error) {
	buf := make([]byte, pack.MaxPayload)
	for id, slots := range want.sorted() {
		var stop error
		err := s.scanSlots(ctx, id, slots, func(r *pack.Reader, row *pack.Row) error {
			if row.Kind == pack.Packet {
				if err := r.Payload(ctx, row, buf[:row.Length]); err != nil {
					return err
				}
				stop = fn(row.Key, buf[:row.Length])
			}
			done[id] = done[id].with(uint32(row.Slot))
			return stop
		})
		if stop == nil && lost(err) {
			return err, nil
		} else if err != nil {
			return nil, err
		}
	}
	return nil, nil
}

// scanSlots calls fn for the rows of a pack that are in want. If some are not
// there, it says so after the rest.
func (s *Store) scanSlots(ctx context.Context, id pack.ID, want slots, fn func(*pack.Reader, *pack.Row) error) error {
	var seen slots
	err := s.withPack(ctx, id, func(r *pack.Reader) error {
		_, err := r.Scan(ctx, func(row *pack.Row) error {
			slot := uint32(row.Slot)
			if !want.has(slot) || seen.has(slot) {
				return nil
			}
			if err := fn(r, row); err != nil {
				return err
			}
			seen = seen.with(slot)
			return nil
		})
		return err
	})
	if err == nil && !seen.covers(want) {
		return fail.Verify("%s: rows of the table are damaged or missing", id.Name())
	}
	return err
}

// withPack calls fn with the pack id, and once more if it was replaced under fn.
func (s *Store) withPack(ctx context.Context, id pack.ID, fn func(*pack.Reader) error) error {
	for again := true; ; again = false {
		r, err := pack.Open(ctx, s.backend, id)
		if err != nil {
			return err
		}
		err = fn(r)
		retry := again && missing(err) && r.Stale(ctx)
		r.Close()
		if !retry {
			return err
		}
	}
}
