package producer_test

import (
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

// Either a publication is refused with a size that works, or every packet fits.
func TestPacketSizeIsKept(t *testing.T) {
	advice := regexp.MustCompile(`which take (\d+)`)
	secret := must(keys.NewSecret(256))
	eachWire(t, func(t *testing.T, s *site, name string) {
		for i, o := range []producer.Options{
			{}, {Key: rsaKey()}, {Naming: "segmented", Tree: "linear"}, {Naming: "prefix", Tree: "9,9"}, {NoManifest: true},
			{Expiry: time.Now().Add(time.Hour), Locators: []string{name + "/far/away"}}, {Append: true},
			{Encryption: producer.Encryption{Secret: &secret}}, {Encryption: producer.Encryption{Recipients: []*keys.PublicKey{rsaKey().Public()}}},
		} {
			for _, length := range []int{1, 300} {
				name := fmt.Sprint(name, i, "/", strings.Repeat("n", length))
				data := random(3, 30_000)
				if o.NoManifest {
					data = data[:20] // each byte will have a chunk, and a signature
				}
				for range 3 {
					o.PacketSize = 100
					_, err := s.tryPublish(name, data, o)
					wantError(t, err, flic.ErrInvalid, "no room")
					o.PacketSize = must(strconv.Atoi(advice.FindStringSubmatch(err.Error())[1]))
					if s.publish(t, name, data, o); !o.Append {
						break
					}
				}
				_, packets := s.export(t, name)
				for hash, packet := range packets {
					if len(packet) > o.PacketSize {
						t.Errorf("case %d: %s has %d bytes, not %d", i, hash, len(packet), o.PacketSize)
					}
				}
			}
		}
	})
}

func TestNameWithNoRoomWritesNothing(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		before := must(filepath.Glob(s.dir + "/*/*"))
		_, err := s.tryPublish(name+strings.Repeat("x", 8000), []byte("data"), producer.Options{})
		wantError(t, err, flic.ErrInvalid, "shorter name")
		if after := must(filepath.Glob(s.dir + "/*/*")); len(after) != len(before) {
			t.Errorf("the store went from %v to %v", before, after)
		}
	})
}

func TestExpiryMustLieAhead(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		s.publish(t, name, []byte("fresh"), producer.Options{Expiry: time.Now().Add(time.Hour)})
		s.holds(t, name, []byte("fresh"), consumer.Options{})
		_, err := s.tryPublish(name, nil, producer.Options{Expiry: time.Now()})
		wantError(t, err, flic.ErrInvalid, "past")
	})
}

func TestPublishDir(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		// The store lies inside the folder, and its keys must stay out.
		dir := filepath.Dir(s.dir)
		check(t, os.MkdirAll(dir+"/sub dir", 0o700))
		check(t, os.WriteFile(dir+"/sub dir/v=1 100%", []byte("inner"), 0o600))
		check(t, os.Symlink("sub dir", dir+"/link"))
		var names []string
		check(t, s.PublishDir(t.Context(), name, dir, producer.Options{Key: signingKey}, func(p *producer.Publication) { names = append(names, p.Name) }))
		if want := name + "/sub%20dir/v%3D1%20100%25"; !slices.Equal(names, []string{want}) {
			t.Fatalf("published %q", names)
		}
		s.holds(t, names[0], []byte("inner"), consumer.Options{})
	})
}

func TestChunksAreNotPublishedOver(t *testing.T) {
	t.Parallel()
	s, plain := newSite(t), producer.Options{NoManifest: true}
	s.publish(t, "ccnx:/a", random(2, 9000), plain)
	_, err := s.tryPublish("ccnx:/a", nil, plain)
	wantError(t, err, flic.ErrInvalid, "remove it first")
	check(t, s.Remove(t.Context(), "ccnx:/a"))
	s.publish(t, "ccnx:/a", []byte("short"), plain)
	s.holds(t, "ccnx:/a", []byte("short"), consumer.Options{NoManifest: true})
}

// The clock here stands still. Padding must not take the time's place either.
func TestTimeOfSigningAlwaysRises(t *testing.T) {
	secret := must(keys.NewSecret(128))
	synctest.Test(t, func(t *testing.T) {
		s := &site{Store: must(producer.Open(t.Context(), t.TempDir(), producer.StoreOptions{}))}
		defer s.Close() //nolint:errcheck
		var last uint64
		for size := 560; size < 700; size += 20 {
			p := s.publish(t, "ccnx:/a", nil, producer.Options{PacketSize: size, Encryption: producer.Encryption{Secret: &secret}})
			_, packets := s.export(t, p.Name)
			var root icn.Data
			check(t, icn.CCNx.ParseData(packets[hex.EncodeToString(p.RootHash[:])], &root))
			if root.Signature.Time <= last {
				t.Errorf("%d bytes: signed at %d, after %d", size, root.Signature.Time, last)
			}
			last = root.Signature.Time
		}
	})
}
