package tree

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/naming"
)

func contentPlan(w icn.Wire) Plan {
	p := Plan{Wire: w, PacketSize: 1400, Hash: icn.SHA256, Content: true, ContentIDs: manifest.OfData | manifest.OfManifests}
	p.Data, p.Manifests = naming.ByContent(w.Profile(), w.Profile().Child(nil, w.Profile().GenericType, []byte("a")))
	return p
}

// byName is a sink that keeps packets by their names, as a store does.
type byName map[string]flic.Hash

func (names byName) sink(p *Packet) error {
	other, taken := names[string(p.Name)]
	if taken && other != p.Hash {
		return ErrNameTaken
	}
	names[string(p.Name)] = p.Hash
	return nil
}

func (names byName) build(t *testing.T, p Plan, data []byte) *manifest.Node {
	return must(must(New(p)).Build(t.Context(), bytes.NewReader(data), nil, names.sink))
}

func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

// Caches, stores and seeds share packets with another release only if it gives the same ids.
func TestContentIDsNeverChange(t *testing.T) {
	data, p := noise(200_000), contentPlan(icn.NDN)
	head := byName{}.build(t, p, data)
	again := must(must(Like(p.Wire, head, p.Hash, 0)).Build(t.Context(), bytes.NewReader(data), nil, byName{}.sink))
	for _, n := range []*manifest.Node{head, again} {
		top := n.Groups[0].Pointers[0]
		if got := fmt.Sprintf("%x %v", top.SegmentID.Value, top.Digest); got != "ac7282295402a452 sha256:bf748e0717d3915a5c8fe1d917515d4aa2ca8d1c7c71cae992ae2af7b3523e45" {
			t.Errorf("got %s", got)
		}
	}
}

func TestContentIDsCoverAllThatDiffers(t *testing.T) {
	for _, w := range []icn.Wire{icn.NDN, icn.CCNx} {
		data, names := noise(50_000), map[string]bool{}
		for _, expiry := range []uint64{0, 1 << 41, 1<<41 + 1} {
			p, version := contentPlan(w), byName{}
			p.Expiry = expiry
			version.build(t, p, data)
			for name := range version {
				if names[name] {
					t.Fatalf("%s stands for packets with two expiry times", w.FormatName(icn.Name(name)))
				}
				names[name] = true
			}
		}
	}
}

func TestTakenIDsAreLeftAlone(t *testing.T) {
	for _, shape := range []Shape{{}, {Data: 3, Manifests: 2}} {
		data, p, taken := noise(50_000), contentPlan(icn.NDN), byName{}
		p.Shape = shape
		taken.build(t, p, data)
		for name := range taken {
			taken[name] = flic.Hash{1}
		}
		count := len(taken)
		head := taken.build(t, p, data)
		top := head.Groups[0].Pointers[0]
		if taken[string(appendName(nil, p.Wire, &p.Manifests, top.SegmentID.Value))] != top.Digest.Key() || len(taken) != 2*count {
			t.Errorf("%d packets have led to %d names, or the top one is misnamed", count, len(taken))
		}
		if again := taken.build(t, p, data); again.Groups[0].Pointers[0].Digest.Key() != top.Digest.Key() {
			t.Error("the next version has other packets")
		}
	}
}
