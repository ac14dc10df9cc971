package inspect_test

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
	"github.com/flic-icn/flic/producer/internal/inspect"
	"github.com/flic-icn/flic/store"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func report(t *testing.T, name string, data []byte, o producer.Options) (*producer.Publication, *inspect.Report) {
	ctx, dir := t.Context(), t.TempDir()
	p := must(producer.Open(ctx, dir, producer.StoreOptions{}))
	defer p.Close() //nolint:errcheck
	o.Key = must(keys.Generate(keys.P384))
	published := must(p.Publish(ctx, name, bytes.NewReader(data), o))
	s := must(store.Open(ctx, dir, store.Options{}))
	defer s.Close() //nolint:errcheck
	return published, must(inspect.Inspect(ctx, s, name, nil, nil))
}

// manifests counts those at and below m, and checks that their sizes add up.
func manifests(t *testing.T, m *inspect.Manifest) int64 {
	count, size := 1+m.Unlisted, m.DataSize
	for _, child := range m.Children {
		count, size = count+manifests(t, child), size+child.Size
	}
	if size != m.Size && m.Unlisted == 0 {
		t.Errorf("%s has %d bytes, and its parts %d", m.Hash, m.Size, size)
	}
	return count
}

func TestTotalsAgreeWithThePublication(t *testing.T) {
	data := make([]byte, 400_000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	for _, name := range []string{"ndn:/a", "ccnx:/a"} {
		// The last tree is a chain that is deeper than a report lists.
		for _, o := range []producer.Options{{NoManifest: true, PacketSize: 8000}, {}, {Tree: "3,2"}, {Tree: "1,1", PacketSize: 700}} {
			p, r := report(t, name, data, o)
			if r.Size != p.Size || r.DataPackets+r.Manifests != p.Packets || r.SHA256 != fmt.Sprintf("%x", sha256.Sum256(data)) || r.KeyID != p.KeyID {
				t.Errorf("%s, tree %q: %+v describes %+v", name, o.Tree, r, p)
			}
			if !o.NoManifest && (manifests(t, r.Tree) != r.Manifests || r.Tree.Size != r.Size) {
				t.Errorf("%s, tree %q: the tree does not hold the %d manifests", name, o.Tree, r.Manifests)
			}
		}
	}
}

func TestRepeatsAreFolded(t *testing.T) {
	_, r := report(t, "ccnx:/zeros", make([]byte, 500_000), producer.Options{})
	var text, dot strings.Builder
	if r.WriteText(&text) != nil || r.WriteDot(&dot) != nil {
		t.Fatal("cannot write")
	}
	if !strings.Contains(text.String(), "NcId 0: hash, locators ccnx:/zeros") || !strings.Contains(text.String(), "more manifests") {
		t.Errorf("got\n%s", &text)
	}
	// The root, the top, a whole leaf and the last.
	if n := strings.Count(dot.String(), ` [label="sha256:`); n != 4 {
		t.Errorf("%d manifests in\n%s", n, &dot)
	}
}
