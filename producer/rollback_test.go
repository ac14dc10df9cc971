package producer_test

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

// follows checks that a reader who has one text gets another from name, and for little.
func (s *site) follows(t *testing.T, name string, has, want []byte, o consumer.Options) {
	t.Helper()
	object := must(consumer.Open(t.Context(), name, s.options(o)))
	defer func() { check(t, object.Close()) }()
	path := filepath.Join(t.TempDir(), "copy")
	check(t, os.WriteFile(path, has, 0o600))
	must(object.Save(path, consumer.SaveOptions{}))
	received := object.Stats().BytesReceived
	if !bytes.Equal(must(os.ReadFile(path)), want) || received > int64(len(want))/20 {
		t.Errorf("the reader of %s has other bytes, or fetched too many: %d", name, received)
	}
}

func TestRollbackAndPromotionCostFollowersAPatch(t *testing.T) {
	reader, secret := newReader(), keys.Keyring{{Number: 1, Key: random(1, 32)}}
	for kind, tt := range map[string]struct {
		publisher producer.Options
		reader    consumer.Options
	}{
		"plain":     {},
		"recipient": {forReaders(reader), as(reader)},
		"manifests too": {
			producer.Options{Keyring: secret, Encryption: producer.Encryption{Mode: producer.EncryptAll, FromKeyring: true}},
			consumer.Options{Keyring: secret},
		},
	} {
		t.Run(kind, func(t *testing.T) {
			eachWire(t, func(t *testing.T, s *site, name string) {
				signing, publishing := tt.publisher, tt.publisher
				signing.DefaultKey, publishing.Compression = signingKey, producer.Zstd
				good := random(2, 600_000)
				bad, live := revised(good, 1), revised(good, 2)
				first := s.publish(t, name, good, publishing)
				second := s.publish(t, name, bad, publishing)
				must(s.Republish(t.Context(), name, name, signing))

				back := must(s.Rollback(t.Context(), name, 0, producer.Options{DefaultKey: signingKey, Keyring: signing.Keyring}))
				if back.Origin != first.Version || !strings.HasPrefix(back.Message, "rollback to ") || back.Encrypted != first.Encrypted {
					t.Errorf("rolled back to %+v, want the content of %+v", back, first)
				}
				s.follows(t, name, bad, good, tt.reader)

				s.publish(t, name+"-live", live, publishing)
				must(s.RepublishVersion(t.Context(), name, second.Version, name+"-live", signing))
				s.follows(t, name+"-live", live, bad, tt.reader)
			})
		})
	}
}

func TestRollbackKeepsToTheReaders(t *testing.T) {
	alice, bob := newReader(), newReader()
	for kind, versions := range map[string][2]producer.Options{
		"removed":   {forReaders(alice, bob), forReaders(alice)},
		"added":     {forReaders(alice), forReaders(alice, bob)},
		"encrypted": {{}, forReaders(alice)},
		"opened":    {forReaders(alice), {Encryption: producer.Encryption{Mode: producer.EncryptNothing}}},
	} {
		t.Run(kind, func(t *testing.T) {
			eachWire(t, func(t *testing.T, s *site, name string) {
				s.publish(t, name, []byte("old"), versions[0])
				newest := s.publish(t, name, []byte("new"), versions[1])
				o := versions[0]
				o.Key = signingKey
				_, err := s.Rollback(t.Context(), name, 0, o)
				wantError(t, err, flic.ErrInvalid, "have changed since")
				latest, _, err := s.Latest(t.Context(), name)
				if err != nil || latest.Version != newest.Version {
					t.Errorf("the newest is %+v: %v", latest, err)
				}
			})
		})
	}
}

func TestPromotionNeverUsesAKeyThatAGroupHasGivenUp(t *testing.T) {
	former, current := newReader(), newReader()
	eachWire(t, func(t *testing.T, s *site, name string) {
		under := func(key *keys.PrivateKey) producer.Options {
			o := forReaders(key)
			o.Key, o.Encryption.Group, o.Encryption.Manager = signingKey, name+"-staff", signingKey.Public().ID()
			return o
		}
		staging, live := name+"-staging", name+"-live"
		old := s.publish(t, staging, []byte("old"), under(former))
		s.publish(t, staging, []byte("new"), under(current))
		s.publish(t, live, []byte("first"), under(former))

		_, err := s.Republish(t.Context(), staging, live, under(former))
		wantError(t, err, flic.ErrInvalid, "a removed member")
		s.publish(t, live, []byte("second"), under(current))
		_, err = s.RepublishVersion(t.Context(), staging, old.Version, live, producer.Options{Key: signingKey})
		wantError(t, err, flic.ErrInvalid, "a removed member")

		// With the current key, the old content is encrypted afresh.
		must(s.RepublishVersion(t.Context(), staging, old.Version, live, under(current)))
		_, err = s.tryFetch(live, as(former))
		wantError(t, err, flic.ErrDecrypt, "")
		if got := must(s.tryFetch(live, as(current))); string(got) != "old" {
			t.Errorf("the group reads %q", got)
		}
	})
}

func TestRollbackAfterRemovalSignsTheNewestThatIsLeft(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		s.publish(t, name, []byte("ancient"), producer.Options{})
		_, err := s.Rollback(t.Context(), name, 0, producer.Options{Key: signingKey})
		wantError(t, err, flic.ErrInvalid, "no earlier version")

		good := s.publish(t, name, []byte("good"), producer.Options{})
		bad := s.publish(t, name, []byte("bad"), producer.Options{})
		w := must(s.Withdraw(t.Context(), []string{name}, producer.WithdrawOptions{Version: bad.Version}))[0]
		if !w.WasNewest || w.Newest != good.Version || !slices.Equal(w.Versions, []uint64{bad.Version}) {
			t.Errorf("the removal says %+v", w)
		}
		back := must(s.Rollback(t.Context(), name, 0, producer.Options{Key: signingKey}))
		if back.Origin != good.Version || back.Version <= bad.Version {
			t.Errorf("rolled back to %+v", back)
		}
	})
}
