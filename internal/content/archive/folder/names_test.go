package folder

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"testing"
)

func TestNamesComeInOrderFromAnyNumberOfBatches(t *testing.T) {
	dir, err := os.OpenRoot(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	defer dir.Close() //nolint:errcheck
	var want []string
	for i := range 60 {
		want = append(want, fmt.Sprint(i*37%101))
		if err := dir.WriteFile(want[i], nil, 0o644); err != nil {
			t.Fatal(err)
		}
	}
	slices.Sort(want)
	for _, length := range []int{1, 7, 30, 60, 61} {
		var names Names
		var got []string
		keep := func(name string) error { got = append(got, name); return nil }
		f, err := dir.Open(".")
		if err != nil {
			t.Fatal(err)
		}
		if err := errors.Join(names.fill(length, f.Readdirnames), f.Close()); err != nil {
			t.Fatal(err)
		}
		absent, _ := names.Seek(want[9]+"!", keep)
		present, _ := names.Seek(want[20], keep)
		again, _ := names.Seek(want[20], keep)
		if err := names.Each(keep); err != nil || absent || !present || again || !slices.Equal(got, slices.Concat(want[:20], want[21:])) {
			t.Errorf("batches of %d: found %v, %v and %v, and passed %q: %v", length, absent, present, again, got, err)
		}
		names.Discard()
	}
}
