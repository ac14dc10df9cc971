package consumer_test

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"io"
	"io/fs"
	"net"
	"path/filepath"
	"testing"
	"testing/iotest"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/test/archivetest"
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/producer"
)

// eachContent publishes data as a tree, as frames and as plain chunks, each under a name
// of its own, on both wires.
func eachContent(t *testing.T, data []byte, test func(*testing.T, *site.Site, *producer.Publication, consumer.Options)) {
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		for kind, o := range map[string]producer.Options{"tree": {}, "frames": {Compression: producer.Zstd}, "chunks": {NoManifest: true}} {
			t.Run(kind, func(t *testing.T) {
				s := s.For(t)
				test(t, s, s.Put(name+"-"+kind, data, o), consumer.Options{NoManifest: o.NoManifest})
			})
		}
	})
}

func TestObjectTellsWhatWasPublished(t *testing.T) {
	data, before := site.Random(1, 5000), time.Now().Truncate(time.Millisecond)
	eachContent(t, data, func(t *testing.T, s *site.Site, p *producer.Publication, o consumer.Options) {
		object := s.Open(p.Name, o)
		version, digest := p.Version, flic.Hash(sha256.Sum256(data))
		if p.Name[:4] == "ccnx" {
			version = 0
		}
		if o.NoManifest {
			digest = flic.Hash{}
		}
		if object.Version() != version || object.Digest() != digest {
			t.Errorf("got the version %d and the digest %v, want %d and %v", object.Version(), object.Digest(), version, digest)
		}
		if object.SigningTime().Before(before) || time.Until(object.SigningTime()) > time.Second {
			t.Errorf("what was published after %v was signed at %v", before, object.SigningTime())
		}
	})
}

func TestReaderSeeks(t *testing.T) {
	data := site.Random(1, 40_000)
	eachContent(t, data, func(t *testing.T, s *site.Site, p *producer.Publication, o consumer.Options) {
		var r io.ReadSeekCloser = site.Must(s.Open(p.Name, o).OpenReader(0))
		site.Check(t, iotest.TestReader(r, data))
		site.Check(t, r.Close())
	})
}

// A writerFunc is an io.Writer.
type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(p []byte) (int, error) { return f(p) }

func TestOnlyCloseEndsAnObject(t *testing.T) {
	data := site.Random(1, 5000)
	eachContent(t, data, func(t *testing.T, s *site.Site, p *producer.Publication, o consumer.Options) {
		ctx, cancel := context.WithCancel(t.Context())
		object := site.Must(consumer.Open(ctx, p.Name, s.Options(o)))
		cancel()
		var got bytes.Buffer
		site.Must(object.WriteTo(&got))
		site.Same(t, got.Bytes(), data)

		site.Check(t, errors.Join(object.Close(), object.Close()))
		_, err := object.WriteTo(io.Discard)
		site.WantError(t, err, fs.ErrClosed, p.Name)
		_, err = consumer.Open(ctx, p.Name, s.Options(o))
		site.WantError(t, err, context.Canceled)
	})
}

func TestOneReadHoldsUpNoOther(t *testing.T) {
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		data := site.Random(1, 8<<20)
		for _, o := range []producer.Options{{}, {Compression: producer.Zstd}} {
			s.Put(name, data, o)
			object := s.Open(name, consumer.Options{})
			// The long read waits for the short one, and then sees the Object closed.
			_, err := object.WriteTo(writerFunc(func(p []byte) (int, error) {
				end := make([]byte, 10)
				if _, err := object.ReadAt(end, int64(len(data)-len(end))); err != nil {
					return 0, err
				}
				if !bytes.HasSuffix(data, end) {
					t.Error("the short read got other bytes")
				}
				return len(p), object.Close()
			}))
			site.WantError(t, err, fs.ErrClosed)
		}
	})
}

func TestMissingIsNotUnreachable(t *testing.T) {
	silent := site.Must(net.ListenPacket("udp", "127.0.0.1:0"))
	t.Cleanup(func() { _ = silent.Close() })
	noSocket := "unix://" + filepath.ToSlash(filepath.Join(t.TempDir(), "none"))
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		for _, plain := range []bool{false, true} {
			_, _, err := s.Fetch(name, consumer.Options{NoManifest: plain})
			site.WantError(t, err, fs.ErrNotExist, name)
			site.WantError(t, err, flic.ErrNotFound)
		}
		for via, kind := range map[string]error{noSocket: flic.ErrSourceFailed, "udp://" + silent.LocalAddr().String(): flic.ErrNoAnswer} {
			_, _, err := s.Fetch(name, consumer.Options{Via: []string{via}, Timeout: 300 * time.Millisecond})
			site.WantError(t, err, kind)
			if errors.Is(err, fs.ErrNotExist) {
				t.Errorf("%q passes for a missing name", err)
			}
		}
	})
}

// A program that is told that a file does not exist may well delete its own copy.
func TestLostSourceIsNoMissingFile(t *testing.T) {
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		tree := archivetest.Tree{"a": archivetest.File(string(site.Random(1, 2<<20))), "z": archivetest.File(string(site.Random(2, 1<<20)))}
		site.Must(s.PublishSnapshot(t.Context(), name, tree.Write(t), producer.Options{Key: site.Key()}))
		listener := site.Must(s.Listen(t.Context(), "tcp://127.0.0.1:0"))
		object := s.Open(name, consumer.Options{Via: []string{listener.URI()}, Timeout: time.Second})
		snapshot := site.Must(object.OpenSnapshot(consumer.SnapshotOptions{}))
		defer snapshot.Close() //nolint:errcheck // it was only read
		site.Check(t, listener.Close())
		_, err := fs.ReadFile(snapshot, "a")
		site.WantError(t, err, flic.ErrNotFound)
		if errors.Is(err, fs.ErrNotExist) {
			t.Errorf("%q passes for a missing file", err)
		}
	})
}

func TestOptionsThatDoNotApplyAreRefused(t *testing.T) {
	s, path := site.New(t), site.NewPath(t)
	s.Put("/tree", []byte("data"), producer.Options{})
	s.Put("/chunks", []byte("data"), producer.Options{NoManifest: true})
	tree, chunks := s.Open("/tree", consumer.Options{}), s.Open("/chunks", consumer.Options{NoManifest: true})

	_, err := chunks.Save(path, consumer.SaveOptions{Seeds: []string{site.WriteFile(t, []byte("data"))}})
	site.WantError(t, err, flic.ErrInvalid, "seed")
	_, err = tree.Stream(io.Discard, consumer.SaveOptions{NoReplace: true})
	site.WantError(t, err, flic.ErrInvalid, "NoReplace")
	_, err = tree.Save(path, consumer.SaveOptions{Range: &consumer.Range{From: 2}})
	site.WantError(t, err, flic.ErrInvalid, "range")
	_, err = tree.ReadAt(make([]byte, 1), -1)
	site.WantError(t, err, flic.ErrInvalid, "offset")
	_, err = tree.OpenReader(-1)
	site.WantError(t, err, flic.ErrInvalid, "cache")
	if left := site.Must(filepath.Glob(path + "*")); len(left) > 0 {
		t.Errorf("the refusals left %q", left)
	}
}
