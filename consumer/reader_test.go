package consumer_test

import (
	"bytes"
	"io"
	"io/fs"
	"math/rand/v2"
	"sync"
	"testing"

	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/producer"
)

func TestReaderServesManyAtOnce(t *testing.T) {
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		data := site.Random(1, 6<<20)
		for _, o := range []producer.Options{{}, {Compression: producer.Zstd}} {
			s.Put(name, data, o)
			object := s.Open(name, consumer.Options{})
			r := site.Must(object.OpenReader(0))
			var readers sync.WaitGroup
			readers.Go(func() {
				var whole bytes.Buffer
				if _, err := io.Copy(struct{ io.Writer }{&whole}, io.NewSectionReader(r, 0, r.Size())); err != nil || !bytes.Equal(whole.Bytes(), data) {
					t.Errorf("read %d bytes in order: %v", whole.Len(), err)
				}
			})
			for i := range uint64(8) {
				readers.Go(func() {
					random, p := rand.New(rand.NewPCG(i, 0)), make([]byte, 5000)
					at := random.IntN(len(data) - len(p))
					if _, err := r.ReadAt(p, int64(at)); err != nil || !bytes.Equal(p, data[at:][:len(p)]) {
						t.Errorf("wrong bytes at %d: %v", at, err)
					}
				})
			}
			// What is fetched ahead is counted too, and little is fetched twice.
			if readers.Wait(); object.Stats().BytesReceived < r.Size() || site.NeededBytes(object, 8000) > 2*r.Size() {
				t.Errorf("%d bytes took %d", r.Size(), object.Stats().BytesReceived)
			}
			site.Check(t, r.Close())
			_, err := r.ReadAt(make([]byte, 1), 0)
			site.WantError(t, err, fs.ErrClosed)
		}
	})
}
