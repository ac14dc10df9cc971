package producer_test

import (
	"testing"

	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/producer"
	"github.com/flic-icn/flic/store"
)

func TestRepublishedRootGoesWithItsName(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		ctx, data := t.Context(), []byte("content")
		for _, keepSignature := range []bool{false, true} {
			old := s.publish(t, name, data, producer.Options{})
			must(s.Republish(ctx, name, name+"-new", producer.Options{Key: signingKey, KeepSignature: keepSignature}))
			check(t, s.Remove(ctx, name))
			s.holds(t, name+"-new", data, consumer.Options{})

			packets := must(store.Open(ctx, s.dir, store.Options{}))
			cursor := packets.NewCursor()
			served := must(cursor.Get(ctx, old.RootHash)) != nil
			if served != keepSignature {
				t.Errorf("with KeepSignature %v, whether the removed root is served is %v", keepSignature, served)
			}
			cursor.Close()
			check(t, packets.Close())
		}
	})
}
