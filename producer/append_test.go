package producer_test

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

func TestAppendKeepsAChecksum(t *testing.T) {
	s := newSite(t)
	s.publish(t, "ccnx:/a", []byte("a"), producer.Options{Dialect: "cefore", CRC32C: true})
	p := s.publish(t, "ccnx:/a", []byte("b"), producer.Options{Append: true})
	s.holds(t, "ccnx:/a", []byte("ab"), consumer.Options{RootHash: p.RootHash})
}

func TestVersionsKeepTheCertificates(t *testing.T) {
	s, until := newSite(t), time.Now().Add(time.Hour)
	middleKey := must(keys.Generate(keys.P256))
	root := must(keys.SelfSign(otherKey, "/a", until))
	middle := must(root.Issue(otherKey, middleKey.Public(), "/a/b", until))
	leaf := must(middle.Issue(middleKey, signingKey.Public(), "/a/b/c", until))
	first := s.publish(t, "/a/b/c/log", []byte("1"), producer.Options{Certificates: []*keys.Certificate{leaf, middle}})
	s.publish(t, first.Name, []byte("2"), producer.Options{Append: true})
	s.publish(t, first.Name, []byte("3"), producer.Options{Append: true, Key: signingKey})
	anchored := consumer.Options{Trust: []keys.Anchor{keys.TrustCertificate(root)}}
	s.holds(t, first.Name, []byte("123"), anchored)

	s.publish(t, first.Name, []byte("whole"), producer.Options{})
	must(s.Republish(t.Context(), first.Name, first.Name, producer.Options{Key: signingKey}))
	s.holds(t, first.Name, []byte("whole"), anchored)
}

func TestAppendKeepsTheExpiry(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		soon := time.Now().Add(time.Hour)
		s.publish(t, name, []byte("a"), producer.Options{Expiry: soon})
		s.publish(t, name, []byte("b"), producer.Options{Append: true, Expiry: soon})
		_, err := s.tryPublish(name, []byte("c"), producer.Options{Append: true, Expiry: soon.Add(time.Hour)})
		wantError(t, err, flic.ErrInvalid, "does not extend")

		_, err = s.Republish(t.Context(), name, name, producer.Options{Key: signingKey, Expiry: soon.Add(time.Hour)})
		wantError(t, err, flic.ErrInvalid, "does not extend")
		s.publish(t, name, []byte("c"), producer.Options{Append: true})
		if got := s.report(name, "expires", producer.InspectOptions{}); !strings.HasSuffix(got, soon.UTC().Format(time.RFC3339)) {
			t.Errorf("got %q, want %v", got, soon)
		}
	})
}

func TestNothingIsBuiltOnWhatHasExpired(t *testing.T) {
	for _, name := range []string{"ndn:/a", "ccnx:/a"} {
		synctest.Test(t, func(t *testing.T) {
			s := &site{Store: must(producer.Open(t.Context(), t.TempDir(), producer.StoreOptions{}))}
			defer s.Close() //nolint:errcheck
			s.publish(t, name, []byte("a"), producer.Options{Expiry: time.Now().Add(time.Minute)})
			time.Sleep(time.Minute)
			_, err := s.tryPublish(name, []byte("b"), producer.Options{Append: true})
			wantError(t, err, flic.ErrInvalid, "expired at")
			_, err = s.Republish(t.Context(), name, name+"2", producer.Options{Key: signingKey})
			wantError(t, err, flic.ErrInvalid, "expired at")
		})
	}
}

func TestAppendKeepsTheEncryption(t *testing.T) {
	ring := keys.Keyring{must(keys.NewSecret(256)), must(keys.NewSecret(256))}
	eachWire(t, func(t *testing.T, s *site, name string) {
		for _, c := range []struct{ first, then producer.Encryption }{
			{producer.Encryption{Mode: producer.EncryptManifests, Secret: &ring[1], Cipher: "aes256-ccm", Hash: "sha384"}, producer.Encryption{Mode: producer.EncryptManifests, FromKeyring: true}},
			{producer.Encryption{Mode: producer.EncryptManifests, Secret: &ring[1], Cipher: "aes256-ccm"}, producer.Encryption{Mode: producer.EncryptManifests}},
			{producer.Encryption{Mode: producer.EncryptManifests, Recipients: []*keys.PublicKey{rsaKey().Public()}, Wrap: "kem-dem", Cipher: "aes128-ccm", KeyLink: name + "-key"}, producer.Encryption{Mode: producer.EncryptManifests, Recipients: []*keys.PublicKey{rsaKey().Public()}}},
		} {
			reader := producer.InspectOptions{Keyring: ring[1:], Identities: []*keys.PrivateKey{rsaKey()}}
			s.publish(t, name, []byte("a"), producer.Options{Encryption: c.first})
			was := s.report(name, "encryption", reader)
			s.publish(t, name, []byte("b"), producer.Options{Append: true, Encryption: c.then, Keyring: ring})
			if now := s.report(name, "encryption", reader); now != was || strings.Contains(s.said, "warning") {
				t.Errorf("%q became %q, and it said %q", was, now, s.said)
			}
			s.holds(t, name, []byte("ab"), consumer.Options{Keyring: reader.Keyring, Identities: reader.Identities})
		}
	})
}

func TestAppendLeavesSomebodyWhoCanReadItAll(t *testing.T) {
	secret, twin := must(keys.NewSecret(256)), must(keys.NewSecret(256))
	twin.Number = secret.Number
	alice, bob := rsaKey(), otherRSAKey()
	to := func(key *keys.PrivateKey) producer.Encryption {
		return producer.Encryption{Mode: producer.EncryptManifests, Recipients: []*keys.PublicKey{key.Public()}}
	}
	eachWire(t, func(t *testing.T, s *site, name string) {
		refused := func(e producer.Encryption, identities ...*keys.PrivateKey) {
			t.Helper()
			_, err := s.tryPublish(name, []byte("x"), producer.Options{Append: true, Encryption: e, Identities: identities})
			wantError(t, err, flic.ErrInvalid, "read it whole")
		}
		s.publish(t, name, []byte("a"), producer.Options{Encryption: producer.Encryption{Mode: producer.EncryptManifests, Secret: &secret}})
		refused(producer.Encryption{Mode: producer.EncryptManifests, Secret: &twin})
		refused(to(alice), alice)

		s.publish(t, name, []byte("a"), producer.Options{Encryption: to(alice)})
		refused(to(bob))
		refused(to(bob), alice)
		refused(to(bob), bob)
		both := []*keys.PrivateKey{alice, bob}
		if s.publish(t, name, []byte("b"), producer.Options{Append: true, Encryption: to(bob), Identities: both}); !strings.Contains(s.said, "takes both keys") {
			t.Errorf("said %q", s.said)
		}
		s.holds(t, name, []byte("ab"), consumer.Options{Identities: both})
		refused(producer.Encryption{Mode: producer.EncryptManifests, Secret: &secret}, bob) // who opens the root, but not the first part

		// Readers use a key that is bound to one signer for no other.
		bound := keys.Keyring{secret}
		bound[0].Publisher = signingKey.Public().ID()
		s.publish(t, name, []byte("a"), producer.Options{Encryption: producer.Encryption{Mode: producer.EncryptManifests, FromKeyring: true}, Keyring: bound})
		_, err := s.tryPublish(name, []byte("b"), producer.Options{Append: true, Key: otherKey, Keyring: bound, Encryption: producer.Encryption{Mode: producer.EncryptManifests}})
		wantError(t, err, flic.ErrInvalid, "only for roots signed by")
	})
}
