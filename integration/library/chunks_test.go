package library

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/trust"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

// holdsRanges checks the whole of some plain chunks, their size, and ranges of them.
func (s *site) holdsRanges(t *testing.T, name string, want []byte, trust []keys.Anchor) {
	t.Helper()
	o := consumer.Options{NoManifest: true, Trust: trust}
	s.holds(t, name, want, o)
	if size := must(s.open(t, name, o).Measure()); size != int64(len(want)) {
		t.Errorf("measured %d bytes, not %d", size, len(want))
	}
	for _, from := range []int{0, len(want) / 3, max(0, len(want)-1)} {
		var got bytes.Buffer
		must(s.open(t, name, o).WriteRange(&got, int64(from), int64(len(want)/2+1)))
		same(t, got.Bytes(), want[from:min(len(want), from+len(want)/2+1)])
	}
}

func TestPlainChunks(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	for i, c := range []struct{ scheme, dialect string }{{"ndn:", ""}, {"ccnx:", "standard"}, {"ccnx:", "chunking-02"}, {"ccnx:", "ccnpy"}} {
		for _, size := range []int{0, 1, 30_000} {
			name, data := fmt.Sprint(c.scheme, "/chunks/", i, "/", size), random(1, size)
			p := s.publish(t, name, data, producer.Options{NoManifest: true, Dialect: c.dialect, Key: rsaKey()})
			if s.holdsRanges(t, name, data, trusting(rsaKey())); c.dialect != "ccnpy" {
				s.holds(t, name, data, consumer.Options{NoManifest: true, Trust: []keys.Anchor{keys.TrustID(p.KeyID)}})
			}
		}
	}
}

// A chunk is as another publisher might write it. An end of -1 is absent.
type chunk struct {
	payload string
	end     int
	key     *keys.PrivateKey // signingKey if nil
	holds   *keys.PrivateKey // whose public half is the payload
}

func (s *site) importChunks(t *testing.T, uri string, chunks []chunk) {
	dir, w := t.TempDir(), icn.Chunking02
	name := must(w.ParseName(uri))
	for i, c := range chunks {
		d := icn.Data{
			Name:    w.Profile().Numbered(name, w.Profile().SegmentType, uint64(i)),
			Payload: []byte(c.payload), Last: icn.Number{Value: uint64(c.end), Set: c.end >= 0},
		}
		if c.holds != nil {
			d.Type, d.Payload = icn.Key, c.holds.Public().DER()
		}
		if c.key == nil {
			c.key = signingKey
		}
		packet := must(must(trust.NewSigner(w, c.key, nil, name)).AppendPlain(nil, &d))
		check(t, os.WriteFile(filepath.Join(dir, fmt.Sprint(i)), packet, 0o600))
	}
	must(s.Import(t.Context(), dir, nil))
}

func TestChunksOfOtherPublishers(t *testing.T) {
	t.Parallel()
	s, second := newSite(t), must(keys.Generate(keys.Secp256k1))
	byID := []keys.Anchor{keys.TrustID(signingKey.Public().ID()), keys.TrustID(second.Public().ID())}
	for name, c := range map[string]struct {
		chunks []chunk
		want   string
		trust  []keys.Anchor
	}{
		// The draft's two examples.
		"picture.jpg": {chunks: []chunk{{"aa", -1, nil, nil}, {"bb", 3, nil, nil}, {"cc", -1, nil, nil}, {"d", 3, nil, nil}}, want: "aabbccd"},
		"talk.wav": {chunks: []chunk{
			{"aa", -1, nil, nil}, {"bb", 6, nil, nil}, {"cc", -1, nil, nil}, {"d", 3, nil, nil}, {"", 3, nil, nil}, {"", 3, nil, nil}, {"", 3, nil, nil},
		}, want: "aabbccd"},
		"growing":      {chunks: []chunk{{"aa", 1, nil, nil}, {"bb", 2, nil, nil}, {"cc", 4, nil, nil}, {"dd", -1, nil, nil}, {"ee", 4, nil, nil}}, want: "aabbccddee"},
		"closed-late":  {chunks: []chunk{{"aa", 3, nil, nil}, {"b", -1, nil, nil}, {"", 1, nil, nil}, {"", 1, nil, nil}}, want: "aab"},
		"past-the-end": {chunks: []chunk{{"aa", -1, nil, nil}, {"bb", 1, nil, nil}, {"zz", 1, nil, nil}}, want: "aabb"},
		"leading-keys": {chunks: []chunk{
			{"", -1, nil, signingKey}, {"", -1, nil, second}, {"", -1, nil, nil}, {"aaa", -1, nil, nil}, {"bbb", -1, second, nil}, {"c", 5, nil, nil},
		}, want: "aaabbbc", trust: byID},
	} {
		t.Run(name, func(t *testing.T) {
			s.importChunks(t, "ccnx:/Name=parc/Name="+name, c.chunks)
			s.holdsRanges(t, "ccnx:/parc/"+name, []byte(c.want), c.trust)
		})
	}

	s.importChunks(t, "ccnx:/forged", []chunk{{"aa", 2, nil, nil}, {"zz", 2, second, nil}, {"cc", 2, nil, nil}})
	got, err := s.tryFetch("ccnx:/forged", consumer.Options{NoManifest: true})
	if wantError(t, err, flic.ErrVerify, "chunk 1", "not trusted"); bytes.Contains(got, []byte("z")) {
		t.Errorf("delivered %q", got)
	}

	s.importChunks(t, "ccnx:/uneven", []chunk{{"aa", 3, nil, nil}, {"b", 3, nil, nil}, {"cc", 3, nil, nil}, {"dd", 3, nil, nil}})
	s.holds(t, "ccnx:/uneven", []byte("aabccdd"), consumer.Options{NoManifest: true})
	_, err = s.open(t, "ccnx:/uneven", consumer.Options{NoManifest: true}).WriteRange(new(bytes.Buffer), 2, 4)
	wantError(t, err, flic.ErrVerify, "differ in size")
}
