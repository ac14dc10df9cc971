package consumer_test

import (
	"slices"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/producer"
)

func TestSameAtFetchesLittleButFindsAnyEdit(t *testing.T) {
	const size, moved = 4 << 20, 1000
	s, data := site.New(t), site.Random(1, size)
	open := func(data []byte, compression producer.Compression) (*consumer.Object, *consumer.Reader) {
		s.Put("/file", data, producer.Options{Compression: compression})
		object := s.Open("/file", consumer.Options{})
		r := site.Must(object.OpenReader(0))
		t.Cleanup(func() { site.Check(t, r.Close()) })
		return object, r
	}
	edited := slices.Concat(make([]byte, moved), data)
	edited[moved+size-10]++
	for _, compression := range []producer.Compression{producer.Zstd, producer.Uncompressed} {
		_, old := open(data, compression)
		object, fresh := open(edited, compression)
		for length, want := range map[int64]bool{0: true, size - 10: true, size - 9: false} {
			if site.Must(old.SameAt(0, fresh, moved, length)) != want {
				t.Errorf("the first %d bytes are the same: %v", length, !want)
			}
		}
		if compression == producer.Zstd && object.Stats().BytesReceived > size/2 {
			t.Errorf("that took %d bytes", object.Stats().BytesReceived)
		}
		if site.Must(old.SameAt(0, fresh, moved+1, size/2)) {
			t.Error("the same frames in other places pass for the same bytes")
		}
		_, err := old.SameAt(1, fresh, 0, size)
		site.WantError(t, err, flic.ErrInvalid, "within both")
	}
}
