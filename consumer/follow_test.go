package consumer_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

// follow runs a Follow, and returns a function that waits for the next thing that it
// does: an update, given as the contents, or a warning. That must contain a text.
func follow(t *testing.T, name string, o consumer.Options, update func(contents string) error) (expect func(string)) {
	ctx, cancel := context.WithCancel(t.Context())
	events, done := make(chan string), make(chan struct{})
	tell := func(event string) {
		select {
		case events <- event:
		case <-ctx.Done():
		}
	}
	o.Warn = func(err error) { tell("warning: " + err.Error()) }
	go func() {
		defer close(done)
		err := consumer.Follow(ctx, name, o, time.Millisecond, func(object *consumer.Object) error {
			var contents strings.Builder
			_, err := object.WriteTo(&contents)
			if err = errors.Join(err, object.Close()); err != nil {
				return err
			}
			tell("update: " + contents.String())
			return update(contents.String())
		})
		if err != nil {
			tell("error: " + err.Error())
		}
	}()
	t.Cleanup(func() {
		cancel()
		<-done
	})
	var last string
	return func(want string) {
		t.Helper()
		for {
			select {
			case event := <-events:
				if strings.Contains(event, want) {
					last = want
					return
				}
				// A warning may come again in other words.
				if !strings.HasPrefix(event, "warning") || !strings.Contains(event, last) {
					t.Fatalf("got %q, want %q", event, want)
				}
			case <-time.After(time.Minute):
				t.Fatalf("no %q", want)
			}
		}
	}
}

func TestFollowGoesOnlyForward(t *testing.T) {
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		o, succeed := s.Options(consumer.Options{StateDir: t.TempDir()}), func(string) error { return nil }
		expect := follow(t, name, o, succeed)
		expect("does not have it")
		s.Put(name, []byte("one"), producer.Options{})
		expect("update: one")
		two := s.Put(name, []byte("two"), producer.Options{Compression: producer.Zstd})
		expect("update: two")

		site.Check(t, s.RemoveVersion(t.Context(), name, two.Version))
		expect("which is older")
		restarted := follow(t, name, o, succeed)
		restarted("is older than")
		s.Put(name, []byte("three"), producer.Options{})
		expect("update: three")
		restarted("update: three")

		s.Put(name, []byte("forged"), producer.Options{Key: site.Must(keys.Generate(keys.P384))})
		expect("not trusted")
		s.Put(name, []byte("four"), producer.Options{})
		expect("update: four")
	})
}

func TestFollowTriesAFailedUpdateAgain(t *testing.T) {
	s, failures := site.New(t), 1
	s.Put("/a", []byte("one"), producer.Options{})
	expect := follow(t, "/a", s.Options(consumer.Options{}), func(contents string) error {
		if contents == "two" && failures > 0 {
			failures--
			return errors.New("the disk is full")
		}
		return nil
	})
	expect("update: one")
	s.Put("/a", []byte("two"), producer.Options{})
	expect("update: two")
	expect("warning: the disk is full")
	expect("update: two")
	s.Put("/a", []byte("three"), producer.Options{})
	expect("update: three")
}

func TestFollowEndsAtAMistake(t *testing.T) {
	s := site.New(t)
	p := s.Put("/a", []byte("one"), producer.Options{})
	stranger := []keys.Anchor{keys.TrustKey(site.Must(keys.Generate(keys.P384)).Public())}
	for _, c := range []struct {
		name string
		o    consumer.Options
		want error
	}{
		{"/a", consumer.Options{Trust: stranger}, flic.ErrVerify},
		{"/a", consumer.Options{RootHash: p.RootHash}, flic.ErrInvalid},
		{p.RootName, consumer.Options{}, flic.ErrInvalid},
		{"/a", consumer.Options{}, io.ErrShortWrite},
	} {
		err := consumer.Follow(t.Context(), c.name, s.Options(c.o), 0, func(o *consumer.Object) error { return errors.Join(o.Close(), io.ErrShortWrite) })
		site.WantError(t, err, c.want)
	}
}

func TestLog(t *testing.T) {
	for kind, o := range map[string]producer.Options{"plain": {}, "compressed": {Compression: producer.Zstd}, "without a digest": {NoManifest: true}} {
		t.Run(kind, func(t *testing.T) {
			s, data := site.New(t), site.Random(1, 1<<20)
			if o.NoManifest {
				data = data[:40_000] // each segment is signed
			}
			var out bytes.Buffer
			log := consumer.NewLog(&out)
			update := func(contents []byte) (*consumer.Object, int64, error) {
				s.Put("/log", contents, o)
				object := s.Open("/log", consumer.Options{NoManifest: o.NoManifest})
				n, err := log.Update(object)
				return object, n, err
			}
			for _, size := range []int{0, 10, len(data) - 100, len(data) - 100, len(data)} {
				want := int64(size - out.Len())
				object, n, err := update(data[:size])
				site.Check(t, err)
				if site.Same(t, out.Bytes(), data[:size]); n != want || !o.NoManifest && site.NeededBytes(object, 8000) > want+500_000 {
					t.Errorf("%d new bytes were counted as %d, and took %d", want, n, site.NeededBytes(object, 8000))
				}
			}
			edited := append(bytes.Clone(data), "more"...)
			edited[5]++
			for _, rewritten := range [][]byte{data[:100], edited, edited[:len(data)]} {
				_, _, err := update(rewritten)
				site.WantError(t, err, consumer.ErrRewritten)
				site.Same(t, out.Bytes(), data)
			}
		})
	}
}
