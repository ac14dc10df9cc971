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
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/internal/trust"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

// holdsRanges checks the whole of some plain chunks, their size, and ranges of them.
func holdsRanges(t *testing.T, s *site.Site, name string, want []byte, trust []keys.Anchor) {
	t.Helper()
	o := consumer.Options{NoManifest: true, Trust: trust}
	s.Holds(name, want, o)
	if size := site.Must(s.Open(name, o).Measure()); size != int64(len(want)) {
		t.Errorf("measured %d bytes, not %d", size, len(want))
	}
	for _, from := range []int{0, len(want) / 3, max(0, len(want)-1)} {
		var got bytes.Buffer
		site.Must(s.Open(name, o).Stream(&got, consumer.SaveOptions{Range: &consumer.Range{From: int64(from), To: int64(from + len(want)/2 + 1)}}))
		site.Same(t, got.Bytes(), want[from:min(len(want), from+len(want)/2+1)])
	}
}

func TestPlainChunks(t *testing.T) {
	t.Parallel()
	s := site.New(t)
	for i, c := range []struct{ scheme, dialect string }{{"ndn:", ""}, {"ccnx:", "standard"}, {"ccnx:", "chunking-02"}, {"ccnx:", "ccnpy"}} {
		for _, size := range []int{0, 1, 30_000} {
			name, data := fmt.Sprint(c.scheme, "/chunks/", i, "/", size), site.Random(1, size)
			p := s.Put(name, data, producer.Options{NoManifest: true, Dialect: producer.Dialect(c.dialect), Key: site.RSAKey()})
			if holdsRanges(t, s, name, data, trusting(site.RSAKey())); c.dialect != "ccnpy" {
				s.Holds(name, data, consumer.Options{NoManifest: true, Trust: []keys.Anchor{keys.TrustID(p.KeyID)}})
			}
		}
	}
}

// A chunk is as another publisher might write it. An end of -1 is absent.
type chunk struct {
	payload string
	end     int
	key     *keys.PrivateKey // site.Key if nil
	holds   *keys.PrivateKey // whose public half is the payload
}

func importChunks(t *testing.T, s *site.Site, uri string, chunks []chunk) {
	dir, w := t.TempDir(), icn.Chunking02
	name := site.Must(w.ParseName(uri))
	for i, c := range chunks {
		d := icn.Data{
			Name:    w.Profile().Numbered(name, w.Profile().SegmentType, uint64(i)),
			Payload: []byte(c.payload), Last: icn.Number{Value: uint64(c.end), Set: c.end >= 0},
		}
		if c.holds != nil {
			d.Type, d.Payload = icn.Key, c.holds.Public().DER()
		}
		if c.key == nil {
			c.key = site.Key()
		}
		packet := site.Must(site.Must(trust.NewSigner(w, c.key, nil, name)).AppendPlain(nil, &d))
		site.Check(t, os.WriteFile(filepath.Join(dir, fmt.Sprint(i)), packet, 0o600))
	}
	site.Must(s.Import(t.Context(), dir, nil))
}

func TestChunksOfOtherPublishers(t *testing.T) {
	t.Parallel()
	s, second := site.New(t), site.Must(keys.Generate(keys.Secp256k1))
	byID := []keys.Anchor{keys.TrustID(site.Key().Public().ID()), keys.TrustID(second.Public().ID())}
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
			{"", -1, nil, site.Key()}, {"", -1, nil, second}, {"", -1, nil, nil}, {"aaa", -1, nil, nil}, {"bbb", -1, second, nil}, {"c", 5, nil, nil},
		}, want: "aaabbbc", trust: byID},
	} {
		t.Run(name, func(t *testing.T) {
			s := s.For(t)
			importChunks(t, s, "ccnx:/Name=parc/Name="+name, c.chunks)
			holdsRanges(t, s, "ccnx:/parc/"+name, []byte(c.want), c.trust)
		})
	}

	importChunks(t, s, "ccnx:/forged", []chunk{{"aa", 2, nil, nil}, {"zz", 2, second, nil}, {"cc", 2, nil, nil}})
	got, _, err := s.Fetch("ccnx:/forged", consumer.Options{NoManifest: true})
	if site.WantError(t, err, flic.ErrVerify, "chunk 1", "not trusted"); bytes.Contains(got, []byte("z")) {
		t.Errorf("delivered %q", got)
	}

	importChunks(t, s, "ccnx:/uneven", []chunk{{"aa", 3, nil, nil}, {"b", 3, nil, nil}, {"cc", 3, nil, nil}, {"dd", 3, nil, nil}})
	s.Holds("ccnx:/uneven", []byte("aabccdd"), consumer.Options{NoManifest: true})
	_, err = s.Open("ccnx:/uneven", consumer.Options{NoManifest: true}).Stream(new(bytes.Buffer), consumer.SaveOptions{Range: &consumer.Range{From: 2, To: 6}})
	site.WantError(t, err, flic.ErrVerify, "differ in size")
}
