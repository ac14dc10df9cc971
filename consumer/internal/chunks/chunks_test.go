package chunks_test

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/producer"
)

var (
	publishPlain = producer.Options{NoManifest: true}
	fetchPlain   = consumer.Options{NoManifest: true}
)

func TestTwoSourcesAreNotSpliced(t *testing.T) {
	site.EachWire(t, func(t *testing.T, behind *site.Site, name string) {
		// They begin alike, so that comparing the first chunks would not do.
		old := site.Random(1, 60_000)
		newest := append(old[:20_000:20_000], site.Random(2, 40_000)...)
		behind.Put(name, old, publishPlain)
		origin := site.New(t)
		origin.Put(name, newest, publishPlain)
		for _, via := range [][]string{{behind.Via, origin.Via}, {origin.Via, behind.Via}} {
			got, warnings, err := origin.Fetch(name, consumer.Options{NoManifest: true, Via: via})
			site.Check(t, err)
			if site.Same(t, got, newest); !strings.Contains(warnings, behind.Via+" is behind") {
				t.Errorf("it said %q", warnings)
			}
		}
	})
}

func TestPublishedAgainInMidFetch(t *testing.T) {
	s, data := site.New(t), site.Random(1, 5000)
	s.Put("ccnx:/a", data, publishPlain)
	object := s.Open("ccnx:/a", fetchPlain)
	site.Check(t, s.Remove(t.Context(), "ccnx:/a"))
	s.Put("ccnx:/a", site.Random(2, 5000), publishPlain)
	var got bytes.Buffer
	_, err := object.Stream(&got, consumer.SaveOptions{Range: &consumer.Range{From: 2000, To: consumer.End}})
	if site.WantError(t, err, flic.ErrVerify, "published again"); got.Len() > 0 {
		t.Errorf("delivered %d bytes", got.Len())
	}
}

func TestRangePastAnEndThatOnlyTheLastChunkStates(t *testing.T) {
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		pipe := struct{ io.Reader }{bytes.NewReader(site.Random(1, 30_000))}
		site.Must(s.Publish(t.Context(), name, pipe, producer.Options{NoManifest: true, Key: site.Key()}))
		for _, offset := range []int64{30_000, 1 << 30} {
			if n, err := s.Open(name, fetchPlain).ReadAt(make([]byte, 1), offset); n != 0 || !errors.Is(err, io.EOF) {
				t.Errorf("at %d: got %d bytes and %v", offset, n, err)
			}
		}
	})
}

// A staleCache goes on serving its second chunk after that has expired.
type staleCache struct{}

func (staleCache) Answer(replies, batch []face.Packet) []face.Packet {
	for _, p := range batch {
		var in icn.Interest
		if icn.CCNx.ParseInterest(p.Bytes, &in) != nil {
			continue
		}
		d := icn.Data{Name: in.Name, Payload: []byte("fresh"), Last: icn.Some(1)}
		if _, last := icn.CCNx.Profile().Split(in.Name); bytes.Equal(last.Value, []byte{1}) {
			d.Payload, d.Expiry = []byte("stale"), uint64(time.Now().Add(-time.Hour).UnixMilli())
		}
		replies = append(replies, face.Packet{Bytes: site.Must(icn.CCNx.AppendData(nil, &d, nil))})
	}
	return replies
}

func (staleCache) Idle()  {}
func (staleCache) Close() {}

func TestExpiredChunkIsRefused(t *testing.T) {
	l := site.Must(face.Listen(t.Context(), "udp://127.0.0.1:0", face.ListenOptions{}))
	served := make(chan error)
	go func() { served <- l.Serve(t.Context(), func() face.Handler { return staleCache{} }) }()
	t.Cleanup(func() { site.Check(t, <-served) })
	got, _, err := site.New(t).Fetch("ccnx:/a", consumer.Options{NoManifest: true, Insecure: true, Via: []string{l.URI()}})
	if site.WantError(t, err, flic.ErrVerify, "chunk 1", "expired"); bytes.Contains(got, []byte("stale")) {
		t.Errorf("delivered %q", got)
	}
}
