package consumer_test

import (
	"bytes"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

func TestResume(t *testing.T) {
	secret := site.Must(keys.NewSecret(256))
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		data := site.Random(1, 4<<20)
		clear(data[1<<20:][:100_000])
		layouts := []producer.Options{{}, {Naming: "segmented", Tree: "linear"}, {Chunker: "content"}, {Encryption: producer.Encryption{Mode: producer.EncryptManifests, Secret: &secret}}}
		if strings.HasPrefix(name, "ccnx") {
			layouts = append(layouts, producer.Options{Dialect: "ccnpy", Key: site.RSAKey()}, producer.Options{Dialect: "ccnpy", Naming: "segmented", Key: site.RSAKey()},
				producer.Options{Dialect: "chunking-02", Naming: "segmented"}, producer.Options{Dialect: "cefore", CRC32C: true})
		}
		for i, layout := range layouts {
			name := fmt.Sprint(name, i)
			p := s.Put(name, data, layout)
			// What an interrupted fetch left has since been damaged, in data and in a hole.
			path, half := site.NewPath(t), slices.Clone(data[:len(data)/2])
			half[12345]++
			half[1<<20+50_000]++
			site.Check(t, os.WriteFile(path+".flicpart", half, 0o600))
			object, notices := s.Save(name, path, data, consumer.Options{Keyring: keys.Keyring{secret}, RootHash: p.RootHash})
			if received := site.NeededBytes(object, 1400); received > int64(len(data))*6/10 || !strings.Contains(notices, "resuming") {
				t.Errorf("layout %d: received %d bytes, and said %q", i, received, notices)
			}
		}
	})
}

func TestResumeOfEncryptedData(t *testing.T) {
	secret := site.Must(keys.NewSecret(256))
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		data, path := site.Random(1, 4<<20), site.NewPath(t)
		s.Put(name, data, producer.Options{Encryption: producer.Encryption{Secret: &secret}})
		site.Check(t, os.WriteFile(path+".flicpart", data[:3<<20], 0o600))
		object, notices := s.Save(name, path, data, consumer.Options{Keyring: keys.Keyring{secret}})
		// The frame in which the fetch stopped comes again.
		if received := site.NeededBytes(object, 1400); received > 1<<20+600_000 || !strings.Contains(notices, "resuming") {
			t.Errorf("received %d bytes, and said %q", received, notices)
		}
	})
}

func TestInterruptedFetchIsKeptAndSuperseded(t *testing.T) {
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		// The end of the file never comes.
		data := site.Random(2, 1<<20)
		s.Put(name, data, producer.Options{})
		lacking := s.Withholding(func(packet []byte) bool { return bytes.Contains(packet, data[len(data)-16:]) })
		path := site.WriteFile(t, []byte("untouched"))
		_, err := s.Open(name, consumer.Options{Via: []string{lacking}, Timeout: 3 * time.Second}).Save(path, consumer.SaveOptions{})
		site.WantError(t, err, flic.ErrNotFound, name)
		site.Same(t, site.Must(os.ReadFile(path)), []byte("untouched"))
		kept := site.Must(os.ReadFile(path + ".flicpart"))
		site.Same(t, kept, data[:max(len(kept), len(data)-8000)])

		shorter := site.Random(3, 1000)
		s.Put(name, shorter, producer.Options{})
		if _, notices := s.Save(name, path, shorter, consumer.Options{}); !strings.Contains(notices, "newer version") {
			t.Errorf("said %q", notices)
		}
	})
}

func TestTwoSavesToOnePath(t *testing.T) {
	t.Parallel()
	s, path := site.New(t), site.NewPath(t)
	files := map[string][]byte{"/a": site.Random(4, 4<<20), "/b": site.Random(5, 3<<20)}
	var both sync.WaitGroup
	for name, data := range files {
		s.Put(name, data, producer.Options{})
		object := s.Open(name, consumer.Options{})
		both.Go(func() {
			if _, err := object.Save(path, consumer.SaveOptions{}); err != nil {
				t.Error(err)
			}
		})
	}
	both.Wait()
	if got := site.Must(os.ReadFile(path)); !slices.Equal(got, files["/a"]) {
		site.Same(t, got, files["/b"])
	}
}
