package record_test

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/walk"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/store"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// The JSON is a stored format.
func TestRecordKeepsItsEncoding(t *testing.T) {
	const meta = `{"full_name":"CAFh","encrypted":true,"packets":3,"layout":{"packet_size":900,"naming":"hash","locators":["/b"]},"group":"ndn:/g","sum_state":"AQ=="}`
	it := must(record.Read(&store.Entry{Name: "ndn:/a", Meta: []byte(meta)}))
	if it.Wire != icn.NDN || !it.FullName.Equal(it.Name) || it.Layout.PacketSize != 900 {
		t.Errorf("got %+v", it)
	}
	if got := it.Encode().Meta; string(got) != meta {
		t.Errorf("encoded as %s", got)
	}
	for _, e := range []*store.Entry{{Name: "ndn:/a", Meta: []byte(meta[:20])}, {Name: "http://a", Meta: []byte(meta)}} {
		if _, err := record.Read(e); !errors.Is(err, flic.ErrVerify) {
			t.Errorf("%s %s: %v", e.Name, e.Meta, err)
		}
	}
}

// So are the keys.
func TestNameKeys(t *testing.T) {
	name := must(icn.NDN.ParseName("/a"))
	if record.NameKey(icn.NDN, name) != sha256.Sum256([]byte("ndn:\x00\x08\x01a")) {
		t.Error("the key of ndn:/a has changed")
	}
	for w, shared := range map[icn.Wire]bool{icn.NDN: true, icn.CCNx: false} {
		one, two := record.Item{Wire: w, Entry: &store.Entry{Version: 1}}, record.Item{Wire: w, Entry: &store.Entry{Version: 2}}
		if (one.ChunkKey(name) == two.ChunkKey(name)) != shared {
			t.Errorf("%s: versions share a chunk's key: %v", w.Profile().Scheme, !shared)
		}
	}
}

func TestFindAndRead(t *testing.T) {
	ctx, dir := t.Context(), t.TempDir()
	p := must(producer.Open(ctx, dir, producer.StoreOptions{}))
	defer p.Close() //nolint:errcheck
	o := producer.Options{Key: must(keys.Generate(keys.P384))}
	first := must(p.Publish(ctx, "/a", strings.NewReader("one"), o))
	must(p.Publish(ctx, "/a", strings.NewReader("two"), o))
	must(p.Publish(ctx, "ccnx:/a", strings.NewReader("three"), o))

	s := must(store.Open(ctx, dir, store.Options{}))
	defer s.Close() //nolint:errcheck
	for uri, want := range map[string]string{
		"ndn:/a/": "two", first.RootName: "one", fmt.Sprint("/a/v=", first.Version): "one", "ccnx:/Name=a": "three",
	} {
		tree := must(must(record.Find(ctx, s, uri)).Open(ctx, s, nil, nil))
		var got bytes.Buffer
		must(tree.Walk(walk.Options{Output: &got}))
		if tree.Close(); got.String() != want {
			t.Errorf("%s holds %q, not %q", uri, &got, want)
		}
	}
	for _, uri := range []string{"/b", "/a/v=1", "ccnx:/a/b"} {
		if _, err := record.Find(ctx, s, uri); !errors.Is(err, flic.ErrNotFound) {
			t.Errorf("%s: %v", uri, err)
		}
	}
}
