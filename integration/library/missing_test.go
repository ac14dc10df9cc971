package library

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

// save fetches name into path, checks that it is want and alone in its folder,
// and returns the totals and the notices.
func (s *site) save(t *testing.T, name, path string, want []byte, o consumer.Options, seeds ...string) (*consumer.Object, string) {
	t.Helper()
	var notices strings.Builder
	object := s.open(t, name, o)
	_, err := object.Save(path, consumer.SaveOptions{Seeds: seeds, Notice: func(m string) { notices.WriteString(m) }})
	check(t, err)
	same(t, must(os.ReadFile(path)), want)
	if files := must(os.ReadDir(filepath.Dir(path))); len(files) != 1 {
		t.Errorf("left %v", files)
	}
	return object, notices.String()
}

func output(t *testing.T) string { return filepath.Join(t.TempDir(), "out") }

func edited(data []byte, places int) []byte {
	for i := places; i > 0; i-- {
		data = slices.Insert(slices.Clone(data), i*len(data)/(places+1), random(byte(i), 20)...)
	}
	return data
}

func TestResume(t *testing.T) {
	secret := must(keys.NewSecret(256))
	eachWire(t, func(t *testing.T, s *site, name string) {
		data := random(1, 4<<20)
		clear(data[1<<20:][:100_000])
		layouts := []producer.Options{{}, {Naming: "segmented", Tree: "linear"}, {Chunker: "content"}, {Encryption: producer.Encryption{Secret: &secret}}}
		if strings.HasPrefix(name, "ccnx") {
			layouts = append(layouts, producer.Options{Dialect: "ccnpy", Key: rsaKey()}, producer.Options{Dialect: "ccnpy", Naming: "segmented", Key: rsaKey()},
				producer.Options{Dialect: "chunking-02", Naming: "segmented"}, producer.Options{Dialect: "cefore", CRC32C: true})
		}
		for i, layout := range layouts {
			p := s.publish(t, name, data, layout)
			// What an interrupted fetch left has since been damaged, in data and in a hole.
			path, half := output(t), slices.Clone(data[:len(data)/2])
			half[12345]++
			half[1<<20+50_000]++
			check(t, os.WriteFile(path+".flicpart", half, 0o600))
			object, notices := s.save(t, name, path, data, consumer.Options{Keyring: keys.Keyring{secret}, RootHash: p.RootHash})
			if received := neededBytes(object, 1400); received > int64(len(data))*6/10 || !strings.Contains(notices, "resuming") {
				t.Errorf("layout %d: received %d bytes, and said %q", i, received, notices)
			}
		}
	})
}

func TestInterruptedFetchIsKeptAndSuperseded(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		// The end of the file never comes.
		data := random(2, 1<<20)
		s.publish(t, name, data, producer.Options{})
		dir, packets := s.export(t, name)
		for file, packet := range packets {
			if strings.Contains(string(packet), string(data[len(data)-16:])) {
				check(t, os.Remove(filepath.Join(dir, file)))
			}
		}
		lacking := newSite(t)
		must(lacking.Import(t.Context(), dir, nil))
		path := writeFile(t, []byte("untouched"))
		_, err := lacking.open(t, name, consumer.Options{Timeout: 3 * time.Second}).Save(path, consumer.SaveOptions{})
		wantError(t, err, flic.ErrNotFound, name)
		same(t, must(os.ReadFile(path)), []byte("untouched"))
		kept := must(os.ReadFile(path + ".flicpart"))
		same(t, kept, data[:max(len(kept), len(data)-8000)])

		shorter := random(3, 1000)
		s.publish(t, name, shorter, producer.Options{})
		if _, notices := s.save(t, name, path, shorter, consumer.Options{}); !strings.Contains(notices, "newer version") {
			t.Errorf("said %q", notices)
		}
	})
}

func TestTwoSavesToOnePath(t *testing.T) {
	t.Parallel()
	s, path := newSite(t), output(t)
	files := map[string][]byte{"/a": random(4, 4<<20), "/b": random(5, 3<<20)}
	var both sync.WaitGroup
	for name, data := range files {
		s.publish(t, name, data, producer.Options{})
		object := s.open(t, name, consumer.Options{})
		both.Go(func() {
			if _, err := object.Save(path, consumer.SaveOptions{}); err != nil {
				t.Error(err)
			}
		})
	}
	both.Wait()
	if got := must(os.ReadFile(path)); !slices.Equal(got, files["/a"]) {
		same(t, got, files["/b"])
	}
}

func TestSeedFetchesOnlyWhatDiffers(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		old := random(6, 8<<20)
		seed, content := writeFile(t, old), producer.Options{Chunker: "content"}
		s.publish(t, name, old, content)
		for places, most := range map[int]int64{0: 1, 1: 12, 10: 70} {
			data := edited(old, places)
			p := s.publish(t, name, data, content)
			object, _ := s.save(t, name, output(t), data, consumer.Options{}, seed)
			if needed(object) > most || p.StoredBytes > 10_000*most {
				t.Errorf("%d edits took %d packets, and %d bytes of the store", places, needed(object), p.StoredBytes)
			}
		}

		// Fixed blocks match where they have not moved, and the old output is a seed.
		data := slices.Clone(old)
		data[5<<20]++
		s.publish(t, name, data, producer.Options{})
		if object, _ := s.save(t, name, seed, data, consumer.Options{}); needed(object) > 12 {
			t.Errorf("one changed block took %d packets", needed(object))
		}
	})
}

func TestBadSeedsCostOnlyTime(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		data := random(7, 2<<20)
		for _, chunker := range []string{"fixed", "content"} {
			s.publish(t, name, data, producer.Options{Chunker: chunker})
			changing := writeFile(t, data)
			ctx, stop := context.WithCancel(t.Context())
			var scribbler sync.WaitGroup
			scribbler.Go(func() {
				for i := 0; ctx.Err() == nil; i++ {
					_ = os.WriteFile(changing, data[i%2:len(data)-i%7*100_000], 0o600)
				}
			})
			s.save(t, name, output(t), data, consumer.Options{}, writeFile(t, random(8, 1<<20)), writeFile(t, nil), writeFile(t, data[:70_000]), changing)
			stop()
			scribbler.Wait()
		}
		_, err := s.open(t, name, consumer.Options{}).Save(output(t), consumer.SaveOptions{Seeds: []string{output(t)}})
		wantError(t, err, os.ErrNotExist, "seed")
	})
}
