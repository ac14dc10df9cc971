package producer_test

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/test/archivetest"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
	"github.com/flic-icn/flic/store"
)

// refuses checks that try is refused in the given words, and leaves the store as it was.
func (s *site) refuses(t *testing.T, words string, try func() (*producer.Publication, error)) {
	t.Helper()
	before := archivetest.Read(t, s.dir).WithoutTimes()
	_, err := try()
	wantError(t, err, flic.ErrInvalid, words)
	before.Check(t, s.dir)
}

// everyWay returns the ways to make a new version of name.
func (s *site) everyWay(t *testing.T, name string, o producer.Options) map[string]func() (*producer.Publication, error) {
	o.DefaultKey = signingKey
	appending := o
	appending.Append = true
	return map[string]func() (*producer.Publication, error){
		"file":      func() (*producer.Publication, error) { return s.tryPublish(name, []byte("new"), o) },
		"append":    func() (*producer.Publication, error) { return s.tryPublish(name, []byte("new"), appending) },
		"snapshot":  func() (*producer.Publication, error) { return s.trySnapshot(name, smallTree().Write(t), o) },
		"republish": func() (*producer.Publication, error) { return s.Republish(t.Context(), name+"-other", name, o) },
	}
}

func TestVersionKeepsTheSigner(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		s.publish(t, name+"-other", []byte("other"), producer.Options{})
		for way, try := range s.everyWay(t, name, producer.Options{}) {
			s.publish(t, name, []byte("a"), producer.Options{Key: otherKey})
			s.refuses(t, otherKey.Public().ID().String(), try)

			s.publish(t, name, []byte("a"), producer.Options{Key: signingKey})
			if p := must(try()); p.KeyID != signingKey.Public().ID() {
				t.Errorf("%s: signed by %v", way, p.KeyID)
			}
		}
	})
}

func TestVersionKeepsTheReaders(t *testing.T) {
	ring := keys.Keyring{must(keys.NewSecret(256)), must(keys.NewSecret(128))}
	twin := must(keys.NewSecret(128))
	twin.Number = ring[1].Number
	eachWire(t, func(t *testing.T, s *site, name string) {
		s.publish(t, name+"-other", []byte("in the clear"), producer.Options{})
		for _, e := range []producer.Encryption{{Secret: &ring[1], Cipher: producer.AES128CCM}, {Recipients: []*keys.PublicKey{rsaKey().Public()}, Wrap: producer.KEM}} {
			s.publish(t, name, []byte("a"), producer.Options{Encryption: e})
			wrongKeys := producer.Options{Keyring: keys.Keyring{twin}, Identities: []*keys.PrivateKey{otherRSAKey()}}
			for _, try := range s.everyWay(t, name, wrongKeys) {
				s.refuses(t, "is encrypted for", try)
			}
			s.refuses(t, "plain chunks", func() (*producer.Publication, error) {
				return s.tryPublish(name, []byte("b"), producer.Options{NoManifest: true})
			})

			reader := producer.InspectOptions{Keyring: ring, Identities: []*keys.PrivateKey{rsaKey()}}
			was := s.report(name, "encryption", reader)
			s.publish(t, name, []byte("b"), producer.Options{Keyring: ring, Identities: reader.Identities})
			if now := s.report(name, "encryption", reader); now != was {
				t.Errorf("%q became %q", was, now)
			}
		}
		s.publish(t, name, []byte("c"), producer.Options{Encryption: producer.Encryption{Mode: producer.EncryptNothing}})
		s.holds(t, name, []byte("c"), consumer.Options{})
	})
}

func TestRepublishingChangesReadersOnlyWhenTold(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		forAlice := producer.Encryption{Recipients: []*keys.PublicKey{rsaKey().Public()}}
		forBob := producer.Encryption{Recipients: []*keys.PublicKey{otherRSAKey().Public()}}
		s.publish(t, name+"-other", []byte("a"), producer.Options{Encryption: forAlice})
		s.publish(t, name, []byte("b"), producer.Options{Encryption: forBob})
		alice := []*keys.PrivateKey{rsaKey()}
		republish := func(e producer.Encryption) func() (*producer.Publication, error) {
			return s.everyWay(t, name, producer.Options{Identities: alice, Encryption: e})["republish"]
		}
		s.refuses(t, "is encrypted for", republish(producer.Encryption{}))
		s.refuses(t, "cannot change that", republish(forBob))
		s.refuses(t, "cannot change that", republish(producer.Encryption{Mode: producer.EncryptNothing}))
		must(republish(forAlice)())
		s.holds(t, name, []byte("a"), consumer.Options{Identities: alice})
	})
}

func TestNothingEmptyFollowsWhatWasNot(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		o := producer.Options{Key: signingKey}
		pipe := func(text string) func() (*producer.Publication, error) {
			return func() (*producer.Publication, error) {
				return s.Publish(t.Context(), name, io.MultiReader(strings.NewReader(text)), o)
			}
		}
		folder := func(tree archivetest.Tree) func() (*producer.Publication, error) {
			return func() (*producer.Publication, error) { return s.PublishSnapshot(t.Context(), name, tree.Write(t), o) }
		}
		must(pipe("")())
		must(pipe("")())
		for _, publishSomething := range []func() (*producer.Publication, error){pipe("a"), folder(smallTree()), folder(archivetest.Tree{"l": archivetest.Link("x")}), pipe("whole")} {
			must(publishSomething())
			s.refuses(t, "would be empty", pipe(""))
			s.refuses(t, "would be empty", folder(archivetest.Tree{}))
			s.refuses(t, "would be empty", folder(archivetest.Tree{"lost+found": archivetest.Dir()}))
		}
		s.publish(t, name, nil, producer.Options{Append: true})
		s.holds(t, name, []byte("whole"), consumer.Options{})
		s.publish(t, name, nil, producer.Options{AllowEmpty: true})
		s.holds(t, name, nil, consumer.Options{})
	})
}

func TestOneRefusedFileStopsTheWholeFolder(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		publish := func(tree archivetest.Tree) error {
			s.said = ""
			return s.PublishDir(t.Context(), name, tree.Write(t), producer.Options{Key: signingKey, Notice: s.hear}, nil)
		}
		check(t, publish(archivetest.Tree{"a": archivetest.File("1"), "z": archivetest.File("1")}))
		s.refuses(t, "/z would be empty", func() (*producer.Publication, error) {
			return nil, publish(archivetest.Tree{"a": archivetest.File("2"), "z": archivetest.File("")})
		})
		check(t, publish(archivetest.Tree{"a": archivetest.File("2")}))
		if !strings.Contains(s.said, name+"/z is not in the folder") {
			t.Errorf("of a file that has left the folder, it said %q", s.said)
		}
	})
}

func TestRootIsRenewedOnlyWhileItsPacketsLast(t *testing.T) {
	for _, name := range []string{"ndn:/a", "ccnx:/a"} {
		synctest.Test(t, func(t *testing.T) {
			s := &site{dir: t.TempDir()}
			s.Store = must(producer.Open(t.Context(), s.dir, producer.StoreOptions{}))
			defer s.Close() //nolint:errcheck
			renew := func(life time.Duration, keepSignature bool) func() (*producer.Publication, error) {
				return func() (*producer.Publication, error) {
					return s.Republish(t.Context(), name, name, producer.Options{Key: signingKey, Expiry: time.Now().Add(life), KeepSignature: keepSignature})
				}
			}
			s.publish(t, name, random(1, 20_000), producer.Options{Expiry: time.Now().Add(24 * time.Hour)})
			s.publish(t, name, random(2, 20_000), producer.Options{Expiry: time.Now().Add(time.Hour), Append: true})
			s.refuses(t, "does not extend", renew(2*time.Hour, false))
			must(renew(time.Minute, false)())
			s.refuses(t, "does not extend", renew(2*time.Minute, true))
			time.Sleep(10 * time.Minute)
			must(renew(time.Minute, false)())
		})
	}
}

func TestOptionsThatDoNotApplyAreRefused(t *testing.T) {
	s := newSite(t)
	certificate := must(keys.SelfSign(signingKey, "/a", time.Now().Add(time.Hour)))
	for words, o := range map[string]producer.Options{
		"only a folder":              {Exclude: []string{"a"}},
		"only a snapshot":            {ModTimes: true},
		"may be left unread":         {Checksum: true},
		"only republishing":          {KeepSignature: true},
		"needs no patches":           {Append: true, Patches: 2, Compression: producer.Zstd},
		"CCNx has no certificates":   {Certificates: []*keys.Certificate{certificate}},
		"only under hash naming":     {Naming: producer.PrefixNaming, Locators: []string{"ccnx:/far"}},
		"nothing would be encrypted": {Encryption: producer.Encryption{Cipher: producer.AES128GCM}},
		"no readers or ciphers":      {Encryption: producer.Encryption{Mode: producer.EncryptNothing, Recipients: []*keys.PublicKey{rsaKey().Public()}}},
	} {
		s.refuses(t, words, func() (*producer.Publication, error) { return s.tryPublish("ccnx:/a", []byte("a"), o) })
	}
}

func TestDefaultKeyIsTheUsers(t *testing.T) {
	data := t.TempDir()
	t.Setenv("XDG_DATA_HOME", data)
	path := filepath.Join(data, "flic", "signing.pem")
	s := newSite(t)
	_, err := s.Publish(t.Context(), "/a", strings.NewReader("a"), producer.Options{Tree: "no shape"})
	wantError(t, err, flic.ErrInvalid, "no tree shape")
	archivetest.Tree{}.Check(t, data)

	p := must(s.Publish(t.Context(), "/a", strings.NewReader("a"), producer.Options{Notice: s.hear}))
	if key := must(keys.LoadPrivate(path, nil)); p.KeyID != key.Public().ID() || !strings.Contains(s.said, path) {
		t.Errorf("signed by %v, and said %q", p.KeyID, s.said)
	}
	for name, entry := range archivetest.Read(t, s.dir) {
		if strings.Contains(entry.Data, "PRIVATE KEY") {
			t.Errorf("the store's %s holds a private key", name)
		}
	}

	// The user's key is at hand, whatever the default has become.
	if again := s.publish(t, "/a", []byte("b"), producer.Options{}); again.KeyID != p.KeyID || !strings.Contains(s.said, "as the last version did") {
		t.Errorf("signed by %v, and said %q", again.KeyID, s.said)
	}

	link := filepath.Join(t.TempDir(), "link")
	if err := os.Symlink(s.dir, link); err != nil {
		t.Fatal(err)
	}
	for _, inStore := range []string{s.dir, link} {
		t.Setenv("XDG_DATA_HOME", inStore)
		s.refuses(t, "would lie in the store", func() (*producer.Publication, error) {
			return s.Publish(t.Context(), "/b", strings.NewReader("b"), producer.Options{})
		})
	}
}

func TestStoreKeyGoesOnSigningAndCanBeMovedOut(t *testing.T) {
	data := t.TempDir()
	t.Setenv("XDG_DATA_HOME", data)
	s := newSite(t)
	raw := must(store.Open(t.Context(), s.dir, store.Options{}))
	must(raw.Key(t.Context(), "signing", func() ([]byte, error) { return otherKey.MarshalPEM(), nil }))
	check(t, raw.Close())
	publish := func(name string) (*producer.Publication, error) {
		s.said = ""
		return s.Publish(t.Context(), name, bytes.NewReader([]byte("a")), producer.Options{Notice: s.hear})
	}

	inStore, path := filepath.Join(s.dir, "keys", "signing.pem"), filepath.Join(data, "flic", "signing.pem")
	if p := must(publish("/a")); p.KeyID != otherKey.Public().ID() || !strings.Contains(s.said, path) {
		t.Fatalf("signed by %v, and said %q", p.KeyID, s.said)
	}
	check(t, os.MkdirAll(filepath.Dir(path), 0o700))
	check(t, os.Rename(inStore, path))
	_, err := publish("/new")
	wantError(t, err, flic.ErrVerify, "lost its signing key")

	must(s.Verify(t.Context(), store.VerifyOptions{Forget: []string{"keys/signing.pem"}}))
	for _, name := range []string{"/a", "/new"} {
		if p := must(publish(name)); p.KeyID != otherKey.Public().ID() || s.said != "" {
			t.Errorf("%s: signed by %v, and said %q", name, p.KeyID, s.said)
		}
	}
}
