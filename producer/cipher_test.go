package producer_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/test/archivetest"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
	"github.com/flic-icn/flic/store"
)

func newReader() *keys.PrivateKey { return must(keys.Generate(keys.Ed25519)) }

func forReaders(readers ...*keys.PrivateKey) (o producer.Options) {
	for _, reader := range readers {
		o.Encryption.Recipients = append(o.Encryption.Recipients, reader.Public())
	}
	return o
}

// Random data does not compress, so what a version stores tells whether it has a new key.
const keyedSize = 600_000

// keepsKey publishes the same data as every call does, and checks whether it has the
// data key of an earlier version.
func (s *site) keepsKey(t *testing.T, want bool, name string, o producer.Options) {
	t.Helper()
	stored := s.publish(t, name, random(1, keyedSize), o).StoredBytes
	if want && stored > keyedSize/20 || !want && stored < keyedSize {
		t.Fatalf("the key is to be kept: %v, but %d bytes were stored; notices: %q", want, stored, s.said)
	}
}

func (s *site) shutsOut(t *testing.T, name string, reader *keys.PrivateKey) {
	t.Helper()
	_, err := s.tryFetch(name, as(reader))
	wantError(t, err, flic.ErrDecrypt, "is encrypted for")
}

func TestDataKeyLastsUntilAReaderIsRemoved(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		alice, bob := newReader(), newReader()
		s.keepsKey(t, false, name, forReaders(alice))
		s.shutsOut(t, name, bob)
		s.keepsKey(t, true, name, forReaders(bob, alice, bob))
		s.keepsKey(t, true, name, producer.Options{})
		s.holds(t, name, random(1, keyedSize), as(bob))

		s.keepsKey(t, false, name, forReaders(alice))
		if !strings.Contains(s.said, "a reader has been removed") {
			t.Errorf("the notices are %q", s.said)
		}
		s.shutsOut(t, name, bob)
		s.holds(t, name, random(1, keyedSize), as(alice))
	})
}

func TestDataKeyIsNotUsedWhereOthersMayHoldIt(t *testing.T) {
	s, alice, bob := newSite(t), newReader(), newReader()
	onlyAlice := forReaders(alice)
	onlyAlice.Identities = []*keys.PrivateKey{alice}
	// addBob leaves a first version that is only for Alice, under a key that Bob has.
	addBob := func(name string) (first, second *producer.Publication) {
		first = s.publish(t, name, random(1, keyedSize), onlyAlice)
		return first, s.publish(t, name, []byte("second"), forReaders(alice, bob))
	}

	onAnotherMachine := func() { t.Setenv("XDG_DATA_HOME", t.TempDir()) }

	for _, name := range []string{"ndn:/removed", "ccnx:/removed"} {
		_, second := addBob(name)
		third := s.publish(t, name, []byte("third"), onlyAlice)
		check(t, s.RemoveVersion(t.Context(), name, second.Version))
		check(t, s.RemoveVersion(t.Context(), name, third.Version))
		must(s.GC(t.Context(), store.GCOptions{}))
		s.holds(t, name, random(1, keyedSize), as(alice))
		onAnotherMachine()
		s.keepsKey(t, false, name, onlyAlice)

		// A version that added nobody takes nothing with it.
		check(t, s.RemoveVersion(t.Context(), name, s.publish(t, name, []byte("a slip"), onlyAlice).Version))
		s.keepsKey(t, true, name, onlyAlice)
	}

	// Of a backup that is put back, only the kept key's list of holders can tell.
	s.publish(t, "/backup", random(1, keyedSize), onlyAlice)
	backup := t.TempDir()
	check(t, os.CopyFS(backup, os.DirFS(s.dir)))
	s.publish(t, "/backup", []byte("second"), forReaders(alice, bob))
	openSite(t, backup).keepsKey(t, false, "/backup", onlyAlice)

	first, _ := addBob("/restored")
	onAnotherMachine()
	restore := forReaders(alice)
	restore.Key = signingKey
	must(s.Republish(t.Context(), first.RootName, "/restored", restore))
	s.keepsKey(t, false, "/restored", onlyAlice)

	must(s.Republish(t.Context(), "/restored", "/renamed", restore))
	s.keepsKey(t, false, "/renamed", onlyAlice)

	// Whoever can write to the store can put there a version whose key they know.
	planted := forReaders(alice)
	planted.Key = otherKey
	s.publish(t, "/planted", random(1, keyedSize), planted)
	onlyAlice.Key = signingKey
	s.keepsKey(t, false, "/planted", onlyAlice)
}

func TestPublishingWithoutTheKeptKey(t *testing.T) {
	s, alice, name := newSite(t), newReader(), "ccnx:/a"
	s.keepsKey(t, false, name, forReaders(alice))
	t.Setenv("XDG_DATA_HOME", t.TempDir())
	s.refuses(t, alice.Public().ID().String(), func() (*producer.Publication, error) { return s.tryPublish(name, []byte("a"), producer.Options{}) })
	s.refuses(t, "would be empty", func() (*producer.Publication, error) { return s.tryPublish(name, nil, forReaders(alice)) })
	s.keepsKey(t, false, name, forReaders(alice))
	if !strings.Contains(s.said, "whole copy") {
		t.Errorf("the notices are %q", s.said)
	}

	home := t.TempDir()
	t.Setenv("XDG_DATA_HOME", home)
	s.keepsKey(t, true, name, producer.Options{Identities: []*keys.PrivateKey{alice}})

	// A kept key is a secret like any other.
	kept := must(filepath.Glob(filepath.Join(home, "flic", "data-keys", "*.pem")))
	if len(kept) != 1 {
		t.Fatalf("kept %q", kept)
	}
	s.refuses(t, "holds a data key", func() (*producer.Publication, error) {
		return s.tryPublish("/leak", must(os.ReadFile(kept[0])), producer.Options{})
	})
}

func TestEncryptedSnapshotIsUnchangedOrNotEmpty(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		alice, dir := newReader(), smallTree().Write(t)
		first := s.snapshot(t, name, dir, forReaders(alice))
		again := s.snapshot(t, name, dir, producer.Options{})
		if !again.Unchanged || again.SHA256 != first.SHA256 || again.Files != first.Files || first.Files == 0 {
			t.Errorf("got %+v after %+v", again, first)
		}
		if s.snapshot(t, name, dir, forReaders(alice, newReader())).Unchanged {
			t.Error("a reader was not added")
		}
		s.refuses(t, "would be empty", func() (*producer.Publication, error) { return s.trySnapshot(name, t.TempDir(), producer.Options{}) })
	})
}

func TestAppendingToEncryptedData(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		alice, bob := rsaKey(), newReader()
		appending := func(o producer.Options) func() (*producer.Publication, error) {
			o.Append = true
			return func() (*producer.Publication, error) { return s.tryPublish(name, []byte("+"), o) }
		}
		onlyManifests := forReaders(alice)
		onlyManifests.Encryption.Mode = producer.EncryptManifests
		for _, first := range []producer.Options{{}, onlyManifests} {
			s.publish(t, name, []byte("a"), first)
			s.refuses(t, "an append would leave it so", appending(forReaders(alice)))
		}

		s.publish(t, name, []byte("a"), forReaders(alice))
		must(appending(producer.Options{})())
		must(appending(forReaders(alice, bob))())
		s.holds(t, name, []byte("a++"), as(bob))
		s.refuses(t, "a reader has been removed", appending(forReaders(alice)))
		s.refuses(t, "cannot change that", appending(onlyManifests))

		// A copy has no state for an append, and reads the whole for it.
		dir, _ := s.export(t, name)
		s = newSite(t)
		must(s.Import(t.Context(), dir, nil))
		must(appending(producer.Options{})())
		s.holds(t, name, []byte("a+++"), as(alice))
	})
}

func TestMirrorOfAGroupsDataNeedsNoKey(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		manager, group, mirror := newKeyManager(t, s, otherKey), name+"-readers", newSite(t)
		stays, leaves := rsaKey(), otherRSAKey()
		g := must(manager.Create(t.Context(), group, []*keys.PublicKey{stays.Public(), leaves.Public()}, producer.GroupOptions{}))
		s.keepsKey(t, false, name, forGroup(t, g))
		s.keepsKey(t, true, name, forGroup(t, g))
		must(mirror.Mirror(t.Context(), name, s.asOrigin(consumer.Options{})))
		mirror.holds(t, name, random(1, keyedSize), as(leaves))

		stale := forGroup(t, g)
		g = must(manager.Remove(t.Context(), group, []flic.Hash{leaves.Public().ID()}))
		s.keepsKey(t, false, name, forGroup(t, g))
		must(mirror.Mirror(t.Context(), name, s.asOrigin(consumer.Options{})))
		mirror.holds(t, name, random(1, keyedSize), as(stays))
		mirror.shutsOut(t, name, leaves)
		s.refuses(t, "has had a newer key", func() (*producer.Publication, error) { return s.tryPublish(name, []byte("a"), stale) })
	})
}

func TestModesThatCannotWorkAreRefused(t *testing.T) {
	s, two := newSite(t), forReaders(rsaKey(), otherRSAKey()).Encryption.Recipients
	for words, o := range map[string]producer.Options{
		"only one recipient":     {Encryption: producer.Encryption{Recipients: two, Cipher: producer.AES128GCM}},
		"concern manifests":      {Encryption: producer.Encryption{Recipients: two, Cipher: producer.AES128GCM, Mode: producer.EncryptData}},
		"all need manifests":     {Encryption: producer.Encryption{Recipients: two}, NoManifest: true},
		"cannot tell readers":    {Encryption: producer.Encryption{Recipients: two}, Dialect: producer.CCNpyDialect},
		"no reader is named":     {Encryption: producer.Encryption{Mode: producer.EncryptData}},
		"Ed25519 or age key, no": forReaders(must(keys.Generate(keys.P256))),
	} {
		s.refuses(t, words, func() (*producer.Publication, error) { return s.tryPublish("ccnx:/a", []byte("a"), o) })
	}
}

// The stores in testdata have the file 1 to 2000 under the names "secret" and "recipient"
// of each wire. In the first, only the manifests are encrypted.
func TestStoresWithEncryptedCollectionsOpen(t *testing.T) {
	var lines []byte
	for i := range 2000 {
		lines = fmt.Appendln(lines, i+1)
	}
	for _, fixture := range []string{"../testdata/encrypted1", "../testdata/encrypted2"} {
		dir := t.TempDir()
		check(t, os.CopyFS(dir, os.DirFS(fixture+"/store")))
		s := openSite(t, dir)
		o := trusting(signingKey)
		o.Trust = append(o.Trust, keys.TrustKey(must(keys.LoadPublic(fixture+"/publisher.pub"))))
		o.Keyring, o.Identities = must(keys.LoadKeyring(fixture+"/keyring")), must(keys.LoadIdentities(fixture+"/reader", nil))
		for _, name := range []string{"ndn:/secret", "ccnx:/secret", "ndn:/recipient", "ccnx:/recipient"} {
			s.holds(t, name, lines, o)
			next := slices.Concat(lines, []byte("a line in the next version\n"))
			p := s.publish(t, name, next, producer.Options{Key: signingKey, Keyring: o.Keyring, Identities: o.Identities})
			if !p.DataEncrypted {
				t.Errorf("the next version of %s in %s is %+v", name, fixture, p)
			}
			s.holds(t, name, next, o)
		}
		for path, file := range archivetest.Read(t, dir) {
			if strings.Contains(file.Data, "the next version") {
				t.Errorf("%s shows the next version", path)
			}
		}
	}
}
