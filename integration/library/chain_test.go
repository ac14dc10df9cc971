package library

import (
	"fmt"
	"maps"
	"runtime"
	"testing"

	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/test/archivetest"
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
	"github.com/flic-icn/flic/store"
)

// release returns a folder that takes one frame of about 100 KB, of which a few bytes
// depend on n.
func release(n int) archivetest.Tree {
	return archivetest.Tree{
		"bulk":    archivetest.File(string(site.Random(1, 100_000))),
		"version": archivetest.File(fmt.Sprintln(n)),
	}
}

// isPatched updates a copy of an older release, and reports whether that fetched much
// less than the folder has.
func isPatched(t *testing.T, s *site.Site, name string, from, to int, o consumer.Options) bool {
	t.Helper()
	dest, object := release(from).Write(t), s.Open(name, o)
	site.Must(object.Unpack(dest, consumer.UnpackOptions{}))
	release(to).Check(t, dest)
	return site.NeededBytes(object, 8000) < 50_000
}

func TestTheChainOutlivesGCAndMirrors(t *testing.T) {
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		for n := range 4 {
			site.Must(s.PublishSnapshot(t.Context(), name, release(n).Write(t), producer.Options{Key: site.Key()}))
			site.Must(s.GC(t.Context(), store.GCOptions{KeepLast: 1}))
		}
		mirror := site.New(t)
		site.Must(mirror.Mirror(t.Context(), name, s.MirrorOptions(consumer.Options{})))
		for from := range 3 {
			if !isPatched(t, mirror, name, from, 3, consumer.Options{}) {
				t.Errorf("a copy of release %d was fetched again", from)
			}
		}
	})
}

// A new reader keeps the data key, but is not given the bytes of earlier versions.
func TestTheChainStartsAgainForOtherReaders(t *testing.T) {
	const name = "ndn:/reports"
	s, first, second := site.New(t), site.Must(keys.Generate(keys.Ed25519)), site.Must(keys.Generate(keys.Ed25519))
	o := producer.Options{Key: site.Key(), Identities: []*keys.PrivateKey{first}}
	o.Encryption.Recipients = []*keys.PublicKey{first.Public()}
	publish := func(n int) { site.Must(s.PublishSnapshot(t.Context(), name, release(n).Write(t), o)) }
	reader := consumer.Options{Identities: o.Identities}
	for n := range 3 {
		publish(n)
	}
	if !isPatched(t, s, name, 0, 2, reader) {
		t.Error("encrypted data has no chain")
	}
	o.Encryption.Recipients = append(o.Encryption.Recipients, second.Public())
	publish(3)
	if !isPatched(t, s, name, 2, 3, reader) || isPatched(t, s, name, 1, 3, reader) {
		t.Error("the first version for a new reader must have a patch, and no chain")
	}
}

// chainedTrees are three versions of a folder. They must never change.
func chainedTrees() [3]archivetest.Tree {
	older, newer := fixtureTrees()
	newest := maps.Clone(newer)
	newest["news"] = archivetest.Value{Kind: archive.File, Data: "a third version\n", Time: newer["run"].Time}
	return [3]archivetest.Tree{older, newer, newest}
}

// The packets in testdata are never made again. On each wire they hold the last of those
// trees, in frames of the second revision, with a patch and one link.
func TestSnapshotWithAChain(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("the tree has a link and an executable file")
	}
	const fixture = "../../testdata/snapshot3"
	trees, s := chainedTrees(), site.New(t)
	site.Must(s.Import(t.Context(), fixture+"/packets", nil))
	o := consumer.Options{Trust: []keys.Anchor{keys.TrustKey(site.Must(keys.LoadPublic(fixture + "/publisher.pub")))}}
	for _, scheme := range schemes {
		s.Holds(scheme+"/snapshot", trees[2].Stream(t), o)
		for i, old := range trees[:2] {
			dest, object := old.Write(t), s.Open(scheme+"/snapshot", o)
			site.Must(object.Unpack(dest, consumer.UnpackOptions{}))
			trees[2].Check(t, dest)
			if object.Stats().Reused == 0 {
				t.Errorf("%s: nothing of version %d was reused", scheme, i)
			}
		}
	}
}
