package producer_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"testing/iotest"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/producer"
)

func TestStreamsOfUnknownSize(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		data, o := random(2, 1_500_000), producer.Options{Key: signingKey}
		must(s.Publish(t.Context(), name, iotest.HalfReader(bytes.NewReader(data)), o))
		s.holds(t, name, data, consumer.Options{})

		// A stream that breaks off is not a shorter file.
		broken := io.MultiReader(bytes.NewReader(data[:100]), iotest.ErrReader(io.ErrUnexpectedEOF))
		_, err := s.Publish(t.Context(), name, broken, o)
		wantError(t, err, io.ErrUnexpectedEOF, "")

		ctx, cancel := context.WithCancel(t.Context())
		r, w := io.Pipe()
		defer w.Close() //nolint:errcheck
		go func() { _, _ = w.Write(data[:100]); cancel() }()
		_, err = s.Publish(ctx, name, r, o)
		wantError(t, err, context.Canceled, "")
		s.holds(t, name, data, consumer.Options{})
	})
}

type growing struct{ *bytes.Reader }

func (growing) Len() int { return 10_000 }

func TestReaderThatBeliesItsLengthIsRefused(t *testing.T) {
	t.Parallel()
	_, err := newSite(t).Publish(t.Context(), "/a", growing{bytes.NewReader(make([]byte, 50_000))}, producer.Options{Key: signingKey})
	wantError(t, err, nil, "changed size")
}

func TestFileThatChangesWhileItIsRead(t *testing.T) {
	data := random(1, 1<<20)
	eachWire(t, func(t *testing.T, s *site, name string) {
		for i, o := range []producer.Options{{}, {Naming: "hash", Chunker: "content"}, {Append: true}, {NoManifest: true, PacketSize: 8000}} {
			name := fmt.Sprint(name, i)
			publish := func(change func(*os.File)) error {
				path := filepath.Join(t.TempDir(), "input")
				check(t, os.WriteFile(path, data, 0o600))
				f := must(os.OpenFile(path, os.O_RDWR, 0))
				defer f.Close() //nolint:errcheck
				changeOnce := sync.OnceFunc(func() { change(f) })
				s.said, o.Key, o.Notice, o.Progress = "", signingKey, s.hear, func(int64) { changeOnce() }
				_, err := s.Publish(t.Context(), name, f, o)
				return err
			}
			wantError(t, publish(func(f *os.File) { check(t, f.Truncate(900_000)) }), nil, "input changed while it was read")
			wantError(t, publish(func(f *os.File) { must(f.WriteAt([]byte("new"), 5)) }), nil, "input changed while it was read")
			_, err := s.tryFetch(name, consumer.Options{NoManifest: o.NoManifest})
			wantError(t, err, flic.ErrNotFound, "")

			check(t, publish(func(f *os.File) { must(f.WriteAt(data, int64(len(data)))) }))
			if !strings.Contains(s.said, "first 1048576 bytes") {
				t.Errorf("of a file that grew it said %q", s.said)
			}
			s.holds(t, name, data, consumer.Options{NoManifest: o.NoManifest})
		}
	})
}
