package library

import (
	"fmt"
	"maps"
	"runtime"
	"strings"
	"testing"

	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/test/archivetest"
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/keys"
)

// fixtureTrees are two versions of a folder. They must never change.
func fixtureTrees() (older, newer archivetest.Tree) {
	const time = 1_700_000_000_123_456_789
	var numbers []byte
	for i := range 1500 {
		numbers = fmt.Appendln(numbers, i*i*i)
	}
	older = archivetest.Tree{
		"d": {Kind: archive.Dir, Time: time}, "d/numbers": {Kind: archive.File, Data: string(numbers), Time: time},
		"d/" + strings.Repeat("long é ", 20): {Kind: archive.File, Time: time}, "empty": {Kind: archive.Dir, Time: time},
		"link": archivetest.Link("d/numbers"), "run": {Kind: archive.Executable, Data: "#!/bin/sh\n", Time: time},
	}
	newer = maps.Clone(older)
	newer["d/numbers"] = archivetest.Value{Kind: archive.File, Data: "cubes\n" + string(numbers), Time: time + 1e9}
	return older, newer
}

// Every release must open the snapshots of earlier ones, make the same stream
// from the same folder, and apply their patches. The packets in testdata are the
// newer tree with its times, on both wires, and are never made again.
func TestSnapshotOfFormat1(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("the tree has a link and an executable file")
	}
	const fixture = "../../testdata/snapshot1"
	older, newer := fixtureTrees()
	s := site.New(t)
	if imported := site.Must(s.Import(t.Context(), fixture+"/packets", nil)); len(imported) != len(schemes) {
		t.Fatalf("imported %d publications", len(imported))
	}
	o := consumer.Options{Trust: []keys.Anchor{keys.TrustKey(site.Must(keys.LoadPublic(fixture + "/publisher.pub")))}}
	for _, scheme := range schemes {
		s.Holds(scheme+"/snapshot", newer.Stream(t), o)
		for patched, dest := range map[bool]string{false: t.TempDir(), true: older.Write(t)} {
			object := s.Open(scheme+"/snapshot", o)
			site.Must(object.Unpack(dest, consumer.UnpackOptions{}))
			if newer.Check(t, dest); patched != (object.Stats().Reused > 0) {
				t.Errorf("%s, with an old copy %v: %d bytes were reused", scheme, patched, object.Stats().Reused)
			}
		}
	}
}
