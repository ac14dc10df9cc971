package producer_test

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/producer"
	"github.com/flic-icn/flic/store"
)

// files returns the files of the site's store that match a pattern.
func (s *site) files(pattern string) []string {
	return must(filepath.Glob(filepath.Join(s.dir, filepath.FromSlash(pattern))))
}

func (s *site) problems(t *testing.T) []store.Problem {
	return must(s.Verify(t.Context(), store.VerifyOptions{})).Problems
}

func TestFollowingMirrorMendsItself(t *testing.T) {
	for what, pattern := range map[string]string{"packs": "packs/*/*", "entries": "catalogue/*/*/*"} {
		t.Run(what, func(t *testing.T) {
			eachWire(t, func(t *testing.T, origin *site, name string) {
				mirror, o, mended := newSite(t), origin.asOrigin(consumer.Options{}), errors.New("mended")
				versions := 2
				if what == "entries" && name[:4] == "ccnx" {
					versions = 1 // only its entry knows the hash to ask for an older root by
				}
				var data []byte
				for i := range versions {
					data = random(byte(i), 20_000)
					origin.publish(t, name, data, producer.Options{})
					must(mirror.Mirror(t.Context(), name, o))
				}
				harmed := false
				err := mirror.Follow(t.Context(), name, o, time.Millisecond, func(_ *producer.Mirrored, err error) error {
					switch {
					case err != nil:
						return err
					case !harmed:
						harmed = true
						for _, file := range mirror.files(pattern) {
							check(t, os.Remove(file))
						}
					case len(mirror.problems(t)) == 0:
						return mended
					}
					return nil
				})
				wantError(t, err, mended, "")
				mirror.holds(t, name, data, consumer.Options{})
				if entries := mirror.files("catalogue/*/*/*"); len(entries) != versions {
					t.Errorf("the mirror has the entries %v", entries)
				}
			})
		})
	}
}

func TestNoVersionIsBuiltOnDamage(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		s.publish(t, name, random(1, 20_000), producer.Options{})
		first := s.files("packs/*/*")
		s.publish(t, name, []byte("more"), producer.Options{Append: true})
		// First the newest root is still there, and then not.
		for _, packs := range [][]string{first, s.files("packs/*/*")} {
			for _, file := range packs {
				check(t, os.RemoveAll(file))
			}
			s.reopen(t)
			_, err := s.tryPublish(name, []byte("more"), producer.Options{Append: true})
			wantError(t, err, flic.ErrVerify, "is damaged")
			_, err = s.Republish(t.Context(), name, name+"2", producer.Options{Key: signingKey})
			wantError(t, err, flic.ErrVerify, "is damaged")
		}
	})
}

// reopen makes the site forget the files that it has open, and stop serving.
func (s *site) reopen(t *testing.T) {
	check(t, errors.Join(s.listener.Close(), s.Close()))
	s.Store = must(producer.Open(t.Context(), s.dir, producer.StoreOptions{}))
}

func TestMirrorOfALogGrowsLinearly(t *testing.T) {
	eachWire(t, func(t *testing.T, origin *site, name string) {
		mirror := newSite(t)
		step := func(o producer.Options) {
			origin.publish(t, name, []byte("line\n"), o)
			must(mirror.Mirror(t.Context(), name, origin.asOrigin(consumer.Options{})))
		}
		const appends = 20 // more than an entry lists itself
		for range appends {
			step(producer.Options{Append: true})
		}
		mirror.holds(t, name, slices.Repeat([]byte("line\n"), appends), consumer.Options{})
		if len(mirror.files("catalogue/lists/*")) == 0 {
			t.Error("the mirror's entries share nothing")
		}

		// A log that starts again keeps nothing of the old one.
		origin.publish(t, name, []byte("anew\n"), producer.Options{})
		step(producer.Options{Append: true})
		must(mirror.GC(t.Context(), store.GCOptions{KeepLast: 1}))
		if packs := mirror.files("packs/*/*"); len(packs) > 3 {
			t.Errorf("the mirror keeps %d packs", len(packs))
		}
	})
}
