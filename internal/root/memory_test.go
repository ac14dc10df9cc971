package root

import (
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/flic-icn/flic"
)

func TestMemoryNeverGoesBack(t *testing.T) {
	m, anchor := FolderMemory(filepath.Join(t.TempDir(), "new")), flic.Hash{1}
	var readers sync.WaitGroup
	for i := range 50 {
		readers.Go(func() {
			if err := m.Keep("ndn:/a", anchor, Stamp(1+i*7%50)); err != nil {
				t.Error(err)
			}
		})
	}
	readers.Wait()
	if err := os.WriteFile(filepath.Join(m.path("ndn:/a", anchor), ".DS_Store"), []byte("junk"), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		uri    string
		anchor flic.Hash
		want   Stamp
	}{{"ndn:/a", anchor, 50}, {"ndn:/b", anchor, 0}, {"ndn:/a", flic.Hash{2}, 0}} {
		if got, err := m.Recall(c.uri, c.anchor); got.Stamp != c.want || err != nil {
			t.Errorf("%s under %v: got %d, %v; want %d", c.uri, c.anchor, got.Stamp, err, c.want)
		}
	}

	if err := m.Keep("ndn:/a", anchor, 51); err != nil {
		t.Fatal(err)
	}
	if stamps, err := readStamps(m.path("ndn:/a", anchor)); len(stamps) != 1 || err != nil {
		t.Errorf("it holds %d, %v; want the newest alone", stamps, err)
	}
}
