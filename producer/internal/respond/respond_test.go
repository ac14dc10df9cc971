package respond_test

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/test/logtest"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
	"github.com/flic-icn/flic/producer/internal/respond"
	"github.com/flic-icn/flic/store"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// A site is a store, with a publisher and a handler that have each opened it.
type site struct {
	*testing.T
	*respond.Responder
	location  string
	key       *keys.PrivateKey
	publisher *producer.Store
	store     *store.Store
	handler   face.Handler
	log       logtest.Log
	outage    error
}

func newSite(t *testing.T, location string) *site {
	s := &site{T: t, location: location, key: must(keys.Generate(keys.P384))}
	s.publisher = must(producer.Open(t.Context(), location, producer.StoreOptions{CacheDir: t.TempDir()}))
	s.store = must(store.Open(t.Context(), location, store.Options{CacheDir: t.TempDir()}))
	s.Responder = respond.New(t.Context(), s.store, respond.Options{
		Logger: s.log.Logger(),
		Remote: strings.HasPrefix(location, "s3:"),
		Outage: func() error { return s.outage },
	})
	s.handler = s.NewHandler()
	t.Cleanup(func() {
		s.handler.Close()
		_, _ = s.store.Close(), s.publisher.Close()
	})
	return s
}

func (s *site) publish(name string) *producer.Publication {
	return must(s.publisher.Publish(s.Context(), name, strings.NewReader("the file"), producer.Options{Key: s.key}))
}

func interest(uri string, in icn.Interest) []face.Packet {
	w, name, err := icn.ParseName(uri)
	in.Name = must(name, err)
	return []face.Packet{{Bytes: w.AppendInterest(nil, &in), Token: []byte("token")}}
}

// ask returns the name of the answer, the reason for a refusal, or "silence".
func (s *site) ask(uri string, in icn.Interest) string {
	return s.describe(s.handler.Answer(nil, interest(uri, in)))
}

func (s *site) describe(replies []face.Packet) string {
	if len(replies) == 0 {
		return "silence"
	}
	reply := replies[0]
	if string(reply.Token) != "token" {
		s.Errorf("the token came back as %q", reply.Token)
	}
	if reply.Refused != 0 {
		return reply.Refused.String()
	}
	var d icn.Data
	w := icn.WireOf(reply.Bytes)
	return w.FormatName(must(&d, w.ParseData(reply.Bytes, &d)).Name)
}

func TestNothingIsDeniedDuringAnOutage(t *testing.T) {
	s := newSite(t, t.TempDir())
	s.publish("ccnx:/a")
	s.outage = errors.New("the bucket is gone")
	var got []string
	for _, uri := range []string{"ccnx:/a", "ccnx:/b", "ccnx:/b"} {
		got = append(got, s.ask(uri, icn.Interest{}))
	}
	s.outage = nil
	got = append(got, s.ask("ccnx:/b", icn.Interest{}))
	if want := []string{"ccnx:/a", "silence", icn.PathError.String(), "no route"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestWhatAnswersAnInterest(t *testing.T) {
	s := newSite(t, t.TempDir())
	old, ccnx := s.publish("/a"), s.publish("ccnx:/a")
	prefix := icn.Interest{CanBePrefix: true}
	if got := s.ask("/a/32=flic", prefix); got != old.RootName {
		t.Errorf("got %s, want %s", got, old.RootName)
	}
	newest := s.publish("/a")
	segment := strings.Replace(newest.RootName, "/32=flic", "", 1) + "/seg=0"
	cases := []struct {
		uri  string
		in   icn.Interest
		want string
	}{
		{"/a/32=flic", prefix, newest.RootName},
		{"/a/32=flic", icn.Interest{}, "no route"},
		{"/a/32=flic", icn.Interest{Digest: icn.DigestOf(old.RootHash)}, old.RootName},
		{old.RootName, icn.Interest{}, old.RootName},
		{"/a/32=flic/v=1", icn.Interest{}, "no route"},
		{segment, icn.Interest{}, segment},
		{"/a", prefix, segment},
		{"/b", icn.Interest{Digest: icn.DigestOf(old.RootHash)}, "no route"},
		{"/b/32=flic", prefix, "no route"},
		{"ccnx:/a", icn.Interest{}, "ccnx:/a"},
		{"ccnx:/a", icn.Interest{KeyID: ccnx.KeyID[:]}, "ccnx:/a"},
		{"ccnx:/a", icn.Interest{KeyID: make([]byte, 32)}, "no route"},
		{"ccnx:/b", icn.Interest{}, "no route"},
	}
	for _, c := range cases {
		if got := s.ask(c.uri, c.in); got != c.want {
			t.Errorf("%s %+v: got %s, want %s", c.uri, c.in, got, c.want)
		}
	}
	if replies := s.handler.Answer(nil, []face.Packet{{Bytes: []byte{5, 2, 0xff, 0xff}}}); len(replies) > 0 {
		t.Errorf("garbage got %v", replies)
	}
	if got := s.Stats(); got.Interests != uint64(1+len(cases)) || got.Hits != 8 || got.Misses != 6 {
		t.Errorf("the totals are %+v", got)
	}
}

func TestBatchIsAnsweredAsItsInterestsAreAlone(t *testing.T) {
	s := newSite(t, t.TempDir())
	w, name, _ := icn.ParseName("ccnx:/a")
	_, other, _ := icn.ParseName("ccnx:/b")
	writer := must(s.store.NewWriter(t.Context()))
	defer func() { _ = writer.Close() }()
	random := rand.New(rand.NewPCG(1, 2))
	hashes := []flic.Hash{{1}} // which is absent
	future := uint64(time.Now().Add(time.Hour).UnixMilli())
	for _, d := range []icn.Data{{Name: name}, {Name: other}, {}, {Expiry: future}, {Expiry: 1}, {Type: icn.Manifest}} {
		for range 3 {
			d.Payload = fmt.Appendf(nil, "%016x", random.Uint64())
			packet := must(w.AppendData(nil, &d, nil))
			hashes = append(hashes, icn.Hash(w, packet))
			if err := writer.Put(hashes[len(hashes)-1], packet); err != nil {
				t.Fatal(err)
			}
		}
	}
	if err := writer.Commit(&store.Entry{Name: "ccnx:/a", Version: 1, Root: hashes[1]}); err != nil {
		t.Fatal(err)
	}

	var batch, want []face.Packet
	in := icn.Interest{Name: name}
	for i := range 2000 {
		if random.IntN(4) == 0 {
			in = []icn.Interest{{Name: name}, {Name: other}, {Name: name, KeyID: make([]byte, 32)}}[random.IntN(3)]
		}
		in.Digest = icn.DigestOf(hashes[(i/8+random.IntN(4))%len(hashes)])
		p := face.Packet{Bytes: w.AppendInterest(nil, &in), Token: fmt.Append(nil, i)}
		if random.IntN(20) == 0 {
			p.Refused = icn.NoRoute
		}
		batch = append(batch, p)
		for _, reply := range s.handler.Answer(nil, []face.Packet{p}) {
			reply.Bytes = bytes.Clone(reply.Bytes)
			want = append(want, reply)
		}
	}
	alone := s.Stats()
	if got := s.handler.Answer(nil, batch); !reflect.DeepEqual(got, want) {
		t.Error("the replies differ")
	}
	twice := respond.Stats{Interests: 2 * alone.Interests, Hits: 2 * alone.Hits, Misses: 2 * alone.Misses, Expired: 2 * alone.Expired, Bytes: 2 * alone.Bytes}
	if got := s.Stats(); got != twice || min(alone.Hits, alone.Misses, alone.Expired) == 0 {
		t.Errorf("the totals are %+v, after %+v for the Interests alone", got, alone)
	}
}

func TestAbsenceIsNotRememberedPastAPublication(t *testing.T) {
	s := newSite(t, t.TempDir())
	before := s.ask("ccnx:/a", icn.Interest{})
	s.publish("ccnx:/a")
	if after := s.ask("ccnx:/a", icn.Interest{}); before != "no route" || after != "ccnx:/a" {
		t.Errorf("got %s, and then %s", before, after)
	}
}

func TestFailureIsNotAbsence(t *testing.T) {
	for _, folder := range []string{"catalogue", "packs"} {
		for _, uri := range []string{"/a/32=flic", "ccnx:/a"} {
			s := newSite(t, t.TempDir())
			s.publish(strings.TrimSuffix(uri, "/32=flic"))
			err := filepath.WalkDir(filepath.Join(s.location, folder), func(path string, d fs.DirEntry, err error) error {
				if err == nil && !d.IsDir() {
					_ = os.Remove(path) // it may be read-only
					err = os.WriteFile(path, []byte("junk"), 0o600)
				}
				return err
			})
			if err != nil {
				t.Fatal(err)
			}
			var got []string
			for range 4 {
				got = append(got, s.ask(uri, icn.Interest{CanBePrefix: true}))
			}
			if want := []string{"silence", "path error", "silence", "path error"}; !slices.Equal(got, want) {
				t.Errorf("%s with damaged %s: got %q, want %q", uri, folder, got, want)
			}
			if s.Stats().Errors != 4 || len(s.log.Lines("cannot read the store")) == 0 || time.Since(s.LastFailure()) > time.Minute {
				t.Errorf("totals %+v, last failure at %v, log %q", s.Stats(), s.LastFailure(), s.log.Lines(""))
			}
		}
	}
}
