//go:build unix

package library

import (
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/test/archivetest"
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/keys"
)

// The packets in testdata are never made again. On each wire they hold a program,
// and a snapshot of the second revision with a patch from one of the first.
func TestSecondRevision(t *testing.T) {
	const fixture = "../../testdata/snapshot2"
	older, newer := fixtureTrees()
	time := newer["run"].Time
	newer["team"] = archivetest.Value{Kind: archive.Dir, Privacy: archive.NoOthers, Time: time}
	newer["team/token"] = archivetest.Value{Kind: archive.File, Privacy: archive.OwnerOnly, Data: "private\n", Time: time}
	s := site.New(t)
	site.Must(s.Import(t.Context(), fixture+"/packets", nil))
	o := consumer.Options{Trust: []keys.Anchor{keys.TrustKey(site.Must(keys.LoadPublic(fixture + "/publisher.pub")))}}
	for _, scheme := range schemes {
		s.Holds(scheme+"/snapshot", newer.Stream(t), o)
		for patched, dest := range map[bool]string{false: t.TempDir(), true: older.Write(t)} {
			object := s.Open(scheme+"/snapshot", o)
			site.Must(object.Unpack(dest, consumer.UnpackOptions{}))
			newer.Check(t, dest)
			if patched != (object.Stats().Reused > 0) {
				t.Errorf("%s, with an old copy %v: %d bytes were reused", scheme, patched, object.Stats().Reused)
			}
		}

		snapshot := site.Must(s.Open(scheme+"/snapshot", o).OpenSnapshot(consumer.SnapshotOptions{}))
		mode := site.Must(fs.Stat(snapshot, "team/token")).Mode()
		if err := snapshot.Close(); err != nil || mode != 0o600 {
			t.Errorf("%s: the private file shows the mode %v: %v", scheme, mode, err)
		}

		program := filepath.Join(t.TempDir(), "program")
		site.Must(s.Open(scheme+"/program", o).Save(program, consumer.SaveOptions{}))
		if site.Must(os.Stat(program)).Mode()&0o100 == 0 {
			t.Errorf("%s: the program is not executable", scheme)
		}
	}
}
