package store

import (
	"errors"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/store/internal/pack"
)

func TestKeptPacketsOutlastTheirVersion(t *testing.T) {
	s := openStore(t, t.TempDir())
	old, other := newFile(1, 200, 700), newFile(2, 1, 700)
	other.publish(t, s, "/other", 1)
	e := old.publish(t, s, "/a", 1)
	w := newWriter(t, s)
	check(t, w.BuildOn(e))
	check(t, s.Remove(t.Context(), "/a", 1))
	must(s.GC(t.Context(), GCOptions{}))

	kept, dropped := old[:150], old[150]
	for _, packet := range kept {
		if !must(w.Keep(hashOf(packet))) || !must(w.Keep(aliasOf(packet))) {
			t.Fatal("a packet was not kept")
		}
	}
	if must(w.Keep(hashOf(other[0]))) {
		t.Error("a packet was kept from a version that has not been looked at")
	}
	check(t, errors.Join(w.Commit(kept.entry("/a", 2)), w.Close()))
	must(s.GC(t.Context(), GCOptions{}))
	kept.read(t, s)
	verifyPasses(t, s)
	if get(t, s, hashOf(dropped)) != nil {
		t.Error("a packet that was not kept is still served")
	}
}

func TestNothingIsKeptFromADamagedVersion(t *testing.T) {
	s, old := openStore(t, t.TempDir()), newFile(1, 4, 700)
	e := old.publish(t, s, "/a", 1)
	packs, _ := listFiles(t, s, pack.Dir)
	flip(t, s, packs[0].Name, 100)
	w := newWriter(t, s)
	if err := w.BuildOn(e); !errors.Is(err, flic.ErrVerify) {
		t.Errorf("got error %v", err)
	}
	if must(w.Keep(hashOf(old[0]))) {
		t.Error("a damaged packet was kept")
	}
}
