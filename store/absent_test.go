package store

import (
	"testing"

	"github.com/flic-icn/flic"
)

func TestCreateOnWrite(t *testing.T) {
	eachBackend(t, func(t *testing.T, location string) {
		ctx, f := t.Context(), newFile(1, 3, 100)
		open := func() *Store {
			s := must(Open(ctx, location, Options{CacheDir: t.TempDir(), CreateOnWrite: true}))
			t.Cleanup(func() { check(t, s.Close()) })
			_, err := s.Latest(ctx, "/a")
			wantError(t, err, flic.ErrNotFound)
			if get(t, s, hashOf(f[0])) != nil || listRefs(t, s) != nil {
				t.Error("a store that is not there holds something")
			}
			return s
		}
		first, second := open(), open()
		_, err := Open(ctx, location, Options{CacheDir: t.TempDir(), MustExist: true})
		wantError(t, err, flic.ErrNotFound)

		f.publish(t, first, "/a", 1)
		f.read(t, first)
		f.publish(t, second, "/b", 1)
		if refs := listRefs(t, second); len(refs) != 2 {
			t.Errorf("the store holds %v, want what both have published", refs)
		}
		verifyPasses(t, second)
	})
}
