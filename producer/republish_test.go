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

func TestNothingEmptyIsRepublishedOverWhatWasNot(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		s.publish(t, name, []byte("content"), producer.Options{})
		s.publish(t, name+"-file", nil, producer.Options{})
		s.snapshot(t, name+"-folder", t.TempDir(), producer.Options{})
		for _, empty := range []string{name + "-file", name + "-folder"} {
			s.refuses(t, "would be empty", func() (*producer.Publication, error) {
				return s.Republish(t.Context(), empty, name, producer.Options{Key: signingKey})
			})
			must(s.Republish(t.Context(), empty, empty, producer.Options{Key: signingKey}))
		}
		must(s.Republish(t.Context(), name+"-file", name, producer.Options{Key: signingKey, AllowEmpty: true}))
		s.holds(t, name, nil, consumer.Options{})
	})
}
