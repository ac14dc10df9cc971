package read

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/catalogue"
	"github.com/flic-icn/flic/store/internal/ledger"
	"github.com/flic-icn/flic/store/internal/pack"
)

// Packets calls fn for every packet of a version.
func (r *Reader) Packets(ctx context.Context, ref ledger.Ref, fn func(hash flic.Hash, packet []byte) error) error {
	// A collection may move rows meanwhile, so a loss counts only once a fresh look at
	// the entry has got no further.
	done := pack.Usage{}
	var failed pack.Usage // what was left to read at the last loss
	for {
		c, err := catalogue.CensusOf(ctx, r.store.Backend, ref)
		if err != nil {
			return fmt.Errorf("%v: %w", ref, err)
		}
		var loss error
		for _, losses := range c.Losses(nil) {
			loss = losses[0].Cause
		}
		used := c.Usage()
		if loss == nil {
			loss, err = r.readPackets(ctx, used.Without(done), done, fn)
		}
		if loss == nil {
			return err
		}
		left := used.Without(done)
		if failed != nil && maps.EqualFunc(left, failed, slices.Equal) {
			return fail.VerifyStore.For(fail.Verify("%v was removed or is damaged (%v)", ref, loss))
		}
		failed = left
	}
}

// readPackets passes the packets of want to fn, up to the first that is lost, and
// adds them to done.
func (r *Reader) readPackets(ctx context.Context, want, done pack.Usage, fn func(flic.Hash, []byte) error) (loss, err error) {
	buf := make([]byte, pack.MaxPayload)
	for _, id := range want.Packs() {
		var stop error
		err := pack.ScanSlots(ctx, r.store.Backend, id, want[id], func(p *pack.Reader, row *pack.Row) error {
			if row.Kind == pack.Packet {
				if err := p.Payload(ctx, row, buf[:row.Length]); err != nil {
					return err
				}
				stop = fn(row.Key, buf[:row.Length])
			}
			done.AddSlot(id, row.Slot)
			return stop
		})
		if stop == nil && backend.Lost(err) {
			return err, nil
		}
		if err != nil {
			return nil, err
		}
	}
	return nil, nil
}
