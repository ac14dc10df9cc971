package store

import (
	"context"
	"fmt"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/pack"
)

// Packets calls fn for every packet that was Put for e or inherited by it, in
// the order in which they were stored. The packet is valid until fn returns.
func (s *Store) Packets(ctx context.Context, e *Entry, fn func(hash flic.Hash, packet []byte) error) error {
	buf := make([]byte, pack.MaxPayload)
	for id, want := range usageOf(e.extents).sorted() {
		var stop error
		err := s.scanSlots(ctx, id, want, func(r *pack.Reader, row *pack.Row) error {
			if row.Kind != pack.Packet {
				return nil
			}
			if err := r.Payload(ctx, row, buf[:row.Length]); err != nil {
				return err
			}
			stop = fn(row.Key, buf[:row.Length])
			return stop
		})
		switch {
		case stop != nil:
			return stop
		case lost(err):
			return fail.VerifyStore.For(fail.Verify("%s was removed or is damaged (%w)", e, err))
		case err != nil:
			return fmt.Errorf("%s: %w", e, err)
		}
	}
	return nil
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
