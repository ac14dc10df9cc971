package consumer_test

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

func TestFollowerNoticesThatAKeyHasLeft(t *testing.T) {
	next := site.Must(keys.Generate(keys.P384))
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		file := filepath.Join(t.TempDir(), "trusted")
		trust := func(text []byte) { site.Check(t, os.WriteFile(file, text, 0o600)) }
		trust(slices.Concat(site.Key().Public().MarshalPEM(), next.Public().MarshalPEM()))
		s.Put(name, []byte("first"), producer.Options{})

		// Each step is taken between two looks, once the follower has reacted to the last.
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		steps := []func(){
			func() {
				trust(next.Public().MarshalPEM())
				s.Put(name, []byte("by the dropped key"), producer.Options{})
			},
			func() { site.Check(t, os.Remove(file)) },
			func() {
				trust(next.Public().MarshalPEM())
				s.Put(name, []byte("second"), producer.Options{Key: next})
			},
			cancel,
		}
		var events []string
		react := func(event string) {
			events = append(events, event)
			steps[len(events)-1]()
		}
		o := consumer.Options{Via: []string{s.Via}, TrustFiles: []string{file}, StateDir: t.TempDir()}
		o.Warn = func(err error) { react(err.Error()) }
		site.Check(t, consumer.Follow(ctx, name, o, time.Millisecond, func(object *consumer.Object) error {
			var content strings.Builder
			_, err := object.WriteTo(&content)
			site.Check(t, err)
			react(content.String())
			return object.Close()
		}))
		for i, want := range []string{"first", "not trusted", "cannot read the trusted keys", "second"} {
			if i >= len(events) || !strings.Contains(events[i], want) {
				t.Fatalf("event %d is not %q: %q", i, want, events)
			}
		}
	})
}

func TestMirrorReadsTrustFilesAtEachLook(t *testing.T) {
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		file, mirror := filepath.Join(t.TempDir(), "trusted"), site.New(t)
		o := producer.MirrorOptions{Options: consumer.Options{Via: []string{s.Via}, TrustFiles: []string{file}}}
		s.Put(name, []byte("data"), producer.Options{})
		site.Check(t, os.WriteFile(file, site.Key().Public().MarshalPEM(), 0o600))
		site.Must(mirror.Mirror(t.Context(), name, o))

		site.Check(t, os.WriteFile(file, site.Must(keys.Generate(keys.P384)).Public().MarshalPEM(), 0o600))
		_, err := mirror.Mirror(t.Context(), name, o)
		site.WantError(t, err, flic.ErrVerify, "not trusted")
	})
}

func TestFollowerIsNotBoundByAKeyThatHasLeft(t *testing.T) {
	s, file, stolen := site.New(t), filepath.Join(t.TempDir(), "trusted"), site.Must(keys.Generate(keys.P384))
	site.Check(t, os.WriteFile(file, slices.Concat(site.Key().Public().MarshalPEM(), stolen.Public().MarshalPEM()), 0o600))
	s.Put("/a", []byte("good"), producer.Options{})
	bad := s.Put("/a", []byte("bad"), producer.Options{Key: stolen})

	o := consumer.Options{Via: []string{s.Via}, TrustFiles: []string{file}, StateDir: t.TempDir()}
	expect := follow(t, "/a", o, func(contents string) error {
		if contents != "bad" {
			return nil
		}
		return errors.Join(os.WriteFile(file, site.Key().Public().MarshalPEM(), 0o600), s.RemoveVersion(t.Context(), "/a", bad.Version))
	})
	expect("update: bad")
	expect("update: good")
}
