package producer_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

func (s *site) asOrigin(o consumer.Options) producer.MirrorOptions {
	o = s.options(o)
	o.Older = ""
	return producer.MirrorOptions{Options: o}
}

func TestMirror(t *testing.T) {
	eachWire(t, func(t *testing.T, origin *site, name string) {
		mirror, data := newSite(t), random(9, 4<<20)
		// The root has no room for the key, which the mirror must serve too.
		o := producer.Options{Chunker: "content", Key: rsaKey(), PacketSize: 1200}
		byID := consumer.Options{Trust: []keys.Anchor{keys.TrustID(rsaKey().Public().ID())}}
		sync := func() *producer.Mirrored {
			m, err := mirror.Mirror(t.Context(), name, origin.asOrigin(byID))
			check(t, err)
			return m
		}
		first := origin.publish(t, name, data, o)
		if m := sync(); !m.Changed || m.RootHash != first.RootHash || m.SHA256 != first.SHA256 {
			t.Errorf("mirrored %+v", m)
		}
		if m := sync(); m.Changed || m.StoredBytes > 0 {
			t.Errorf("mirrored %+v again", m)
		}
		data = slices.Insert(data, len(data)/2, random(1, 20)...)
		origin.publish(t, name, data, o)
		if m := sync(); !m.Changed || m.BytesReceived > 100_000 {
			t.Errorf("mirrored %+v after one edit", m)
		}

		// An old root does not take the mirror back.
		stale := byID
		stale.RootHash = first.RootHash
		must(mirror.Mirror(t.Context(), name, origin.asOrigin(stale)))
		_, err := mirror.Mirror(t.Context(), name, origin.asOrigin(consumer.Options{}))
		wantError(t, err, flic.ErrVerify, "not trusted")

		check(t, origin.listener.Close())
		mirror.holds(t, name, data, byID)
	})
}

func TestMirrorOffersSegments(t *testing.T) {
	t.Parallel()
	origin, mirror, data := newSite(t), newSite(t), random(10, 100_000)
	plain := consumer.Options{NoManifest: true, Insecure: true}
	origin.publish(t, "/a", data, producer.Options{})
	must(mirror.Mirror(t.Context(), "/a", origin.asOrigin(consumer.Options{})))
	mirror.holds(t, "/a", data, plain)

	// After an append no run of segments is the whole file.
	origin.publish(t, "/a", data, producer.Options{Append: true})
	must(mirror.Mirror(t.Context(), "/a", origin.asOrigin(consumer.Options{})))
	for _, s := range []*site{origin, mirror} {
		if got, err := s.tryFetch("/a", plain); !errors.Is(err, flic.ErrNotFound) {
			t.Errorf("got %d bytes and %v", len(got), err)
		}
	}
}

func TestMirrorNeverGoesBack(t *testing.T) {
	for what, c := range map[string]struct{ first, second producer.Options }{
		"one key":       {},
		"change of key": {second: producer.Options{Key: otherKey}},
	} {
		t.Run(what, func(t *testing.T) {
			eachWire(t, func(t *testing.T, origin *site, name string) {
				mirror, both := newSite(t), trusting(signingKey, otherKey)
				o := origin.asOrigin(both)
				origin.publish(t, name, []byte("one"), c.first)
				second := origin.publish(t, name, []byte("two"), c.second)
				must(mirror.Mirror(t.Context(), name, o))
				check(t, origin.RemoveVersion(t.Context(), name, second.Version))

				if m := must(mirror.Mirror(t.Context(), name, o)); m.Changed || !m.SourceBehind || m.RootHash != second.RootHash {
					t.Errorf("offered an older root: %+v", m)
				}
				mirror.holds(t, name, []byte("two"), both)

				o.FollowWithdrawal = true
				if m := must(mirror.Mirror(t.Context(), name, o)); !m.Changed || m.SourceBehind || m.Withdrawn != 1 {
					t.Errorf("following a withdrawal: %+v", m)
				}
				mirror.holds(t, name, []byte("one"), both)
				if m := must(mirror.Mirror(t.Context(), name, o)); m.Changed {
					t.Errorf("after a withdrawal: %+v", m)
				}
			})
		})
	}
}

func TestMirrorOrdersRootsWithoutATimeByItsOwnHistory(t *testing.T) {
	origin, mirror, crc := newSite(t), newSite(t), producer.Options{CRC32C: true}
	o := origin.asOrigin(consumer.Options{Insecure: true})
	var last *producer.Publication
	for _, text := range []string{"one", "two"} {
		last = origin.publish(t, "ccnx:/a", []byte(text), crc)
		must(mirror.Mirror(t.Context(), "ccnx:/a", o))
	}
	check(t, origin.RemoveVersion(t.Context(), "ccnx:/a", last.Version))
	if m := must(mirror.Mirror(t.Context(), "ccnx:/a", o)); !m.SourceBehind || m.RootHash != last.RootHash {
		t.Errorf("got %+v", m)
	}
}

func TestMirrorKeepsAnOlderVersionThatIsAskedFor(t *testing.T) {
	origin, mirror := newSite(t), newSite(t)
	first := origin.publish(t, "/a", []byte("one"), producer.Options{})
	origin.publish(t, "/a", []byte("two"), producer.Options{})
	for _, name := range []string{"/a", first.RootName} {
		must(mirror.Mirror(t.Context(), name, origin.asOrigin(consumer.Options{})))
	}
	mirror.holds(t, first.RootName, []byte("one"), consumer.Options{})
	mirror.holds(t, "/a", []byte("two"), consumer.Options{})
}

func TestFollowReportsWhatIsNews(t *testing.T) {
	eachWire(t, func(t *testing.T, origin *site, name string) {
		mirror, enough := newSite(t), errors.New("enough")
		var news []string
		var second *producer.Publication
		err := mirror.Follow(t.Context(), name, origin.asOrigin(consumer.Options{}), time.Millisecond, func(m *producer.Mirrored, err error) error {
			switch {
			case err != nil:
				news = append(news, "absent")
				origin.publish(t, name, []byte("1"), producer.Options{})
			case m.SourceBehind:
				return enough
			case second == nil:
				news, second = append(news, "first"), origin.publish(t, name, []byte("22"), producer.Options{})
			default:
				news = append(news, fmt.Sprint(m.Size, " bytes"))
				check(t, origin.RemoveVersion(t.Context(), name, second.Version))
			}
			return nil
		})
		if !errors.Is(err, enough) || !slices.Equal(news, []string{"absent", "first", "2 bytes"}) {
			t.Errorf("heard %q, and then %v", news, err)
		}
		wantError(t, mirror.Follow(t.Context(), name, producer.MirrorOptions{}, time.Second, nil), flic.ErrInvalid, "trust")
	})
}
