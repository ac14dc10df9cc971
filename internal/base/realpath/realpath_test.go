package realpath

import (
	"os"
	"path/filepath"
	"testing"
)

func TestWithin(t *testing.T) {
	top := t.TempDir()
	if err := os.MkdirAll(filepath.Join(top, "store", "packs"), 0o700); err != nil {
		t.Fatal(err)
	}
	if err := os.Symlink(filepath.Join("store", "packs"), filepath.Join(top, "link")); err != nil {
		t.Skip(err)
	}
	t.Chdir(filepath.Join(top, "link"))
	for _, tt := range []struct{ dir, path, want string }{
		{top + "/store", top + "/store/", "."},
		{top + "/store", top + "/store-2", ""},
		{top + "/store", top + "/link/not/yet", "packs/not/yet"},
		{top + "/link", top + "/store/packs/key", "key"},
		{top + "/link", top + "/store", ""},
		{top + "/link/..", top + "/store/key", "key"},
		{top + "/store", "new", "packs/new"},
		{top + "/store", "../new", "new"},
		{top + "/store", "../../new", ""},
		{"not/yet", "not/yet/key", "key"},
	} {
		inside, ok := Within(tt.dir, tt.path)
		if filepath.ToSlash(inside) != tt.want || ok != (tt.want != "") {
			t.Errorf("Within(%q, %q) = %q, %v, want %q", tt.dir, tt.path, inside, ok, tt.want)
		}
	}
}
