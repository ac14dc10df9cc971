package packetdir

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/flic-icn/flic"
)

func FuzzParseList(f *testing.F) {
	dir, root := f.TempDir(), flic.Hash{1}
	name := listName(root)
	if err := writeList(dir, root, []flic.Hash{{3}, root, {2}}); err != nil {
		f.Fatal(err)
	}
	text, err := os.ReadFile(filepath.Join(dir, name))
	if err != nil || !isList(name) || !slices.Equal(parseList(name, text), []flic.Hash{{2}, {3}, root}) {
		f.Fatalf("%s holds %q, %v", name, text, err)
	}
	f.Add(text)
	f.Fuzz(func(t *testing.T, text []byte) {
		packets := parseList(name, text)
		if packets != nil && packets[len(packets)-1] != root {
			t.Errorf("%q is taken for a whole list", text)
		}
	})
}
