package consumer_test

import (
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/producer"
)

func TestPlainChunksArePointedOut(t *testing.T) {
	s := site.New(t)
	s.Put("ndn:/plain", []byte("a"), producer.Options{NoManifest: true})
	s.Put("ccnx:/plain", []byte("a"), producer.Options{NoManifest: true})
	s.Put("ccnx:/draft", []byte("a"), producer.Options{NoManifest: true, Dialect: "chunking-02"})
	for name, hinted := range map[string]bool{"ndn:/plain": true, "ccnx:/plain": true, "ccnx:/draft": true, "ndn:/none": false, "ccnx:/none": false} {
		_, _, err := s.Fetch(name, consumer.Options{})
		site.WantError(t, err, flic.ErrNotFound, name)
		if remedy, _ := fail.RemedyOf(err); (remedy == fail.WithoutManifest) != hinted {
			t.Errorf("%v has the remedy %q", err, remedy)
		}
	}
}

// Cefore has segment type 4 for versions, which is the ManifestId here.
func TestNameWithVersionSegment(t *testing.T) {
	s, data := site.New(t), site.Random(1, 5000)
	for name, plain := range map[string]bool{"ccnx:/plain/0x0004=%03": true, "ccnx:/tree/0x0004=%03": false} {
		s.Put(name, data, producer.Options{NoManifest: plain, Naming: "segmented"})
		got, _, err := s.Fetch(name, consumer.Options{NoManifest: plain})
		site.Check(t, err)
		site.Same(t, got, data)
	}
}
