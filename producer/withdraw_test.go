package producer_test

import (
	"bytes"
	"cmp"
	"io"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/test/s3test"
	"github.com/flic-icn/flic/internal/web"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/store"
)

func bundlesOf(folder string) []string {
	return must(filepath.Glob(filepath.Join(folder, "bundles/*/*")))
}

func folderHolds(folder string, secret []byte) bool {
	return slices.ContainsFunc(bundlesOf(folder), func(path string) bool { return bytes.Contains(must(os.ReadFile(path)), secret) })
}

func folderGives(t *testing.T, folder, name string, want []byte) {
	t.Helper()
	o := trusting(signingKey)
	o.Via, o.Older = []string{web.FileURL(folder)}, consumer.AllowOlder
	object := must(consumer.Open(t.Context(), name, o))
	var got bytes.Buffer
	must(object.WriteTo(&got))
	check(t, object.Close())
	if !bytes.Equal(got.Bytes(), want) {
		t.Errorf("%s has other bytes than were wanted", folder)
	}
}

func TestRemovedVersionLeavesAWebFolder(t *testing.T) {
	common, secret := random(1, 200_000), []byte("the password is swordfish")
	clean, leaky := slices.Concat(common, []byte("nothing")), slices.Concat(common, secret)
	o := producer.Options{Chunker: producer.ContentChunker}
	for kind, tt := range map[string]struct {
		versions [][]byte
		keep     int
		byPush   bool
	}{
		"the newest":             {versions: [][]byte{clean, leaky}},
		"the first":              {versions: [][]byte{leaky, clean}},
		"by the next push":       {versions: [][]byte{leaky, clean}, byPush: true},
		"one that is not listed": {versions: [][]byte{leaky, clean}, keep: 1},
	} {
		t.Run(kind, func(t *testing.T) {
			eachWire(t, func(t *testing.T, s *site, name string) {
				folder, leaked := t.TempDir(), producer.WithdrawOptions{}
				for _, data := range tt.versions {
					p := s.publish(t, name, data, o)
					must(s.Push(t.Context(), []string{name}, folder, producer.PushOptions{Keep: tt.keep}))
					if bytes.Equal(data, leaky) {
						leaked.Version = p.Version
					}
				}
				w := must(s.Withdraw(t.Context(), []string{name}, leaked))[0]
				if len(w.WebFolders) != 1 || !folderHolds(folder, secret) {
					t.Fatalf("the removal says %+v, or the secret was never there", w)
				}
				if tt.byPush {
					must(s.Push(t.Context(), []string{name}, folder, producer.PushOptions{}))
				} else {
					leaked.From = w.WebFolders
					must(s.Withdraw(t.Context(), []string{name}, leaked))
				}
				if folderHolds(folder, secret) {
					t.Error("the secret is still in a bundle")
				}
				folderGives(t, folder, name, clean)

				must(s.Withdraw(t.Context(), []string{name}, producer.WithdrawOptions{From: []string{folder}}))
				if left := bundlesOf(folder); len(left) > 0 {
					t.Errorf("the name is gone, and has left %v", left)
				}
			})
		})
	}
}

func TestRemovedVersionIsNotTakenBackFromAWebFolder(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		folder := t.TempDir()
		s.publish(t, name, []byte("good"), producer.Options{})
		bad := s.publish(t, name, []byte("bad"), producer.Options{})
		must(s.Push(t.Context(), []string{name}, folder, producer.PushOptions{}))
		_, err := s.Withdraw(t.Context(), []string{name}, producer.WithdrawOptions{Version: bad.Version, From: []string{folder + "-mistyped"}})
		wantError(t, err, fs.ErrNotExist, "does not have")
		check(t, s.RemoveVersion(t.Context(), name, bad.Version))
		if taken := must(s.CatchUp(t.Context(), name, folder, producer.Options{Key: signingKey})); taken != nil {
			t.Errorf("took back %+v", taken)
		}
	})
}

func TestPushMendsARottedBundle(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		folder, data := t.TempDir(), random(1, 100_000)
		s.publish(t, name, data, producer.Options{})
		must(s.Push(t.Context(), []string{name}, folder, producer.PushOptions{}))
		path := bundlesOf(folder)[0]
		bundle := must(os.ReadFile(path))
		bundle[len(bundle)/2] ^= 1
		check(t, os.Remove(path))
		check(t, os.WriteFile(path, bundle, 0o600))

		must(s.Push(t.Context(), []string{name}, folder, producer.PushOptions{}))
		folderGives(t, folder, name, data)
	})
}

func TestPushReadsABucketOnlyOnceItHasBeenWrittenTo(t *testing.T) {
	bucket, proxy := s3test.NewMemory(t)
	s, name := newSite(t), "/file"
	s.publish(t, name, random(1, 50_000), producer.Options{})
	push := func() int64 {
		return must(s.Push(t.Context(), []string{name}, bucket.Location, producer.PushOptions{}))[0].FilesWritten
	}
	push()
	proxy.SetFault(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if strings.HasSuffix(r.URL.Path, ".bin") {
			t.Errorf("a push with nothing to do has sent %s %s", r.Method, r.URL.Path)
		}
		server.ServeHTTP(w, r)
	})
	push()
	proxy.SetFault(nil)

	files := must(store.OpenFiles(t.Context(), bucket.Location, store.Options{CacheDir: t.TempDir()}))
	defer func() { check(t, files.Close()) }()
	for file, err := range files.List(t.Context(), "bundles") {
		check(t, err)
		held, unlock, err := files.Lock(t.Context())
		check(t, err)
		check(t, files.SaveImmutable(held, file.Name, make([]byte, file.Size)))
		unlock()
	}
	if written := push(); written != 2 {
		t.Errorf("the push wrote %d files, want a bundle and the head", written)
	}
}

func TestRemovedBytesLeaveTheChain(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		base, secret := random(1, 300_000), random(2, 200)
		o := producer.Options{Compression: producer.Zstd}
		s.publish(t, name, base, o)
		leak := s.publish(t, name, slices.Concat(base, secret), o)
		fixed := s.publish(t, name, revised(base, 1), o)
		isServedBy := func(name string) bool {
			return bytes.Contains(must(s.tryFetch(name, consumer.Options{Raw: true})), secret)
		}
		if !isServedBy(name) {
			t.Fatal("the chain does not hold the secret")
		}
		must(s.Republish(t.Context(), name, name+"-live", producer.Options{Key: signingKey}))
		if isServedBy(name + "-live") {
			t.Error("a promotion has taken along a version that was not promoted")
		}

		must(s.GC(t.Context(), store.GCOptions{KeepLast: 1}))
		w := must(s.Withdraw(t.Context(), []string{name}, producer.WithdrawOptions{Version: leak.Version}))[0]
		if !slices.Equal(w.Carriers, []store.Ref{{Name: name, Version: fixed.Version}}) {
			t.Errorf("the removal names %v, want version %d", w.Carriers, fixed.Version)
		}
		must(s.Republish(t.Context(), name, name, producer.Options{Key: signingKey}))
		if isServedBy(name) {
			t.Error("the version after the removal still holds the secret")
		}
	})
}

// A trigger calls a function when it is read, and holds no bytes.
type trigger func() error

func (f trigger) Read([]byte) (int, error) { return 0, cmp.Or(f(), io.EOF) }

func TestRemovalBesideAPublisher(t *testing.T) {
	base, secret := random(1, 2_000_000), random(2, 200)
	s, name := newSite(t), "/file"
	raw := must(store.Open(t.Context(), s.dir, store.Options{}))
	defer func() { check(t, raw.Close()) }()
	var notices string
	o := producer.Options{Key: signingKey, Compression: producer.Zstd, Notice: func(message string) { notices += message }}
	holdsSecret := func() bool { return bytes.Contains(must(s.tryFetch(name, consumer.Options{Raw: true})), secret) }
	publishDuring := func(event trigger) error {
		_, err := s.Publish(t.Context(), name, io.MultiReader(bytes.NewReader(revised(base, 1)), event), o)
		return err
	}
	s.publish(t, name, base, o)

	leak := s.publish(t, name, slices.Concat(base, secret), o)
	err := publishDuring(func() error { return s.RemoveVersion(t.Context(), name, leak.Version) })
	wantError(t, err, nil, "was removed while")

	// This removal has come only as far as its note when the publisher commits.
	leak = s.publish(t, name, slices.Concat(base, secret), o)
	check(t, publishDuring(func() error {
		return record.EditNote(t.Context(), raw, leak.Name, func(n *record.Note) {
			n.Removed = append(n.Removed, record.Removed{Version: leak.Version, Root: leak.RootHash})
		})
	}))
	if !holdsSecret() || !strings.Contains(notices, "bytes of a removed version") {
		t.Fatalf("the chain does not hold the secret, or the publisher was told only %q", notices)
	}
	s.publish(t, name, revised(base, 2), o)
	if holdsSecret() {
		t.Error("the next version still holds the secret")
	}
}

func TestAnAppendKeepsNoRemovedBytesUnnoticed(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		base, secret := random(1, 300_000), random(2, 200)
		o := producer.Options{Compression: producer.Zstd}
		s.publish(t, name, base, o)
		leak := s.publish(t, name, slices.Concat(base, secret), o)
		s.publish(t, name, revised(base, 1), o)
		o.Append, o.Key = true, signingKey
		appended := s.publish(t, name, []byte("more"), o)

		must(s.GC(t.Context(), store.GCOptions{KeepLast: 1}))
		w := must(s.Withdraw(t.Context(), []string{name}, producer.WithdrawOptions{Version: leak.Version}))[0]
		if !slices.Equal(w.Carriers, []store.Ref{{Name: name, Version: appended.Version}}) {
			t.Errorf("the removal names %v, want version %d", w.Carriers, appended.Version)
		}
		_, err := s.Publish(t.Context(), name, strings.NewReader("more"), o)
		wantError(t, err, flic.ErrInvalid, "bytes of a removed version")

		must(s.Republish(t.Context(), name, name, producer.Options{Key: signingKey}))
		s.publish(t, name, []byte("more"), o)
		if bytes.Contains(must(s.tryFetch(name, consumer.Options{Raw: true})), secret) {
			t.Error("the append after the removal still holds the secret")
		}
	})
}

func TestAChainEndsAtAChangeOfReaders(t *testing.T) {
	first, second := must(keys.Generate(keys.Ed25519)), must(keys.Generate(keys.Ed25519))
	s, name, base := newSite(t), "/file", random(1, 300_000)
	o := producer.Options{Compression: producer.Zstd, Key: signingKey, Identities: []*keys.PrivateKey{first}}
	carried := func() int {
		raw := must(store.Open(t.Context(), s.dir, store.Options{}))
		defer func() { check(t, raw.Close()) }()
		return len(must(record.FindVersion(t.Context(), raw, name, 0)).Carried())
	}
	o.Encryption.Recipients = []*keys.PublicKey{first.Public()}
	for i := range 3 {
		s.publish(t, name, revised(base, i), o)
	}
	if carried() != 1 {
		t.Fatalf("the third version holds bytes of %d others", carried())
	}

	o.Append, o.Encryption.Recipients = true, []*keys.PublicKey{first.Public(), second.Public()}
	_, err := s.Publish(t.Context(), name, strings.NewReader("more"), o)
	wantError(t, err, flic.ErrInvalid, "give them to other readers")
	o.Append = false
	s.publish(t, name, revised(base, 3), o)
	if carried() != 0 {
		t.Errorf("the version for a further reader holds bytes of %d others", carried())
	}
}

// dateAhead has the next version of a name dated after tomorrow, which it returns. It leaves what
// a removal does of a version from a clock that was a day ahead.
func (s *site) dateAhead(t *testing.T, name string) time.Time {
	tomorrow := time.Now().Add(24 * time.Hour)
	raw := must(store.Open(t.Context(), s.dir, store.Options{}))
	check(t, record.EditNote(t.Context(), raw, name, func(n *record.Note) {
		n.Version, n.Signed = uint64(tomorrow.UnixMicro()), uint64(tomorrow.UnixMilli())
	}))
	check(t, raw.Close())
	return tomorrow
}

func TestMirrorDropsAThiefsVersionFromTheFuture(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		thief, cache := newSite(t), newSite(t)
		thief.dateAhead(t, name)
		thief.publish(t, name, []byte("forged"), producer.Options{Key: otherKey})
		s.publish(t, name, []byte("genuine"), producer.Options{})
		look := func(from *site, trusted ...*keys.PrivateKey) *producer.Mirrored {
			o := producer.MirrorOptions{Options: trusting(trusted...)}
			o.Via = []string{from.listener.URI()}
			return must(cache.Mirror(t.Context(), name, o))
		}
		look(thief, otherKey)
		if m := look(s, signingKey, otherKey); !m.SourceBehind {
			t.Errorf("while the stolen key is trusted: %+v", m)
		}
		m := look(s, signingKey)
		if m.Withdrawn != 1 || string(must(cache.tryFetch(name, consumer.Options{}))) != "genuine" {
			t.Errorf("once it is not: %+v", m)
		}
	})
}

func TestDatesAheadOfTheClock(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		tomorrow := s.dateAhead(t, name)
		for range 2 {
			p := s.publish(t, name, []byte("x"), producer.Options{})
			_, signed, err := s.Latest(t.Context(), name)
			if err != nil || p.Ahead() < 23*time.Hour || !signed.After(tomorrow.Truncate(time.Millisecond)) {
				t.Fatalf("it is %v ahead, and signed at %v: %v", p.Ahead(), signed, err)
			}
			check(t, s.Remove(t.Context(), name))
		}

		s.publish(t, name, []byte("x"), producer.Options{})
		must(s.Withdraw(t.Context(), []string{name}, producer.WithdrawOptions{Ahead: true}))
		s.publish(t, name, []byte("y"), producer.Options{})
		must(s.tryFetch(name, consumer.Options{MaxAge: time.Hour}))
		_, err := s.Withdraw(t.Context(), []string{name}, producer.WithdrawOptions{Ahead: true})
		wantError(t, err, flic.ErrNotFound, "is dated ahead")
	})
}
