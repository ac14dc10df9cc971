package memo

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/flic-icn/flic/internal/base/steady"
)

func rowFor(path string) *Row {
	n := int64(len(path))
	return &Row{Path: path, Stamp: steady.Stamp{Size: n, Modified: -n, Changed: n << 50, Inode: math.MaxUint64}, Value: []byte(path)}
}

// save returns the path of a memo with a row for each of paths.
func save(t testing.TB, subject string, paths ...string) string {
	t.Helper()
	var w Writer
	defer w.Discard()
	for _, path := range paths {
		if err := w.Add(rowFor(path)); err != nil {
			t.Fatal(err)
		}
	}
	file := filepath.Join(t.TempDir(), "memos", "memo")
	if err := w.Save(file, strings.NewReader(subject)); err != nil {
		t.Fatal(err)
	}
	return file
}

func TestOrderIsThatOfAWalk(t *testing.T) {
	paths := []string{"", "a", "a/b", "a/b/c", "a/b c", "a b", "a.b", "a0", "b"}
	for i, a := range paths {
		for j, b := range paths {
			if got := Compare(a, b); (got < 0) != (i < j) || (got == 0) != (i == j) {
				t.Errorf("Compare(%q, %q) = %d", a, b, got)
			}
		}
	}
	var w Writer
	defer w.Discard()
	if w.Add(rowFor("a.b")) != nil || w.Add(rowFor("a/b")) == nil || w.Add(rowFor("a.b")) == nil {
		t.Error("rows were added out of order")
	}
}

func TestFindBesideAWalk(t *testing.T) {
	var listed []string
	for i := 0; i < 60_000; i += 2 { // more than a Writer holds in memory
		listed = append(listed, fmt.Sprintf("folder/%06d", i))
	}
	m := Open(save(t, "subject", listed...))
	defer m.Close()
	if subject, _ := io.ReadAll(m.Subject()); string(subject) != "subject" {
		t.Errorf("the subject is %q", subject)
	}
	r := m.Read()
	for i := 0; i < 60_010; i += 3 {
		path := fmt.Sprintf("folder/%06d", i)
		var want *Row
		if i%2 == 0 && i < 60_000 {
			want = rowFor(path)
		}
		if got := r.Find(path); !reflect.DeepEqual(got, want) {
			t.Fatalf("%s: got %v, want %v", path, got, want)
		}
	}
	if r.Err() != nil {
		t.Error(r.Err())
	}
}

func TestDamagedMemoIsEmpty(t *testing.T) {
	file := save(t, "subject", "a", "a/b")
	sound, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	memos := []*Memo{Open(file + "-missing"), Open(filepath.Dir(file))}
	for i := range sound {
		flipped := slices.Clone(sound)
		flipped[i] ^= 1
		memos = append(memos, parse(bytes.NewReader(flipped), int64(len(flipped))), parse(bytes.NewReader(sound[:i]), int64(i)))
	}
	for i, m := range memos {
		if m.Subject().Size() != 0 || m.Read().Next() != nil {
			t.Errorf("memo %d is not empty", i)
		}
		m.Close()
	}
}

func FuzzMemo(f *testing.F) {
	sound, err := os.ReadFile(save(f, "subject", "a", "a/b", "c"))
	if err != nil {
		f.Fatal(err)
	}
	f.Add(sound)
	f.Fuzz(func(t *testing.T, file []byte) {
		parse(bytes.NewReader(file), int64(len(file))).Read().Next()
		// The checksum would keep nearly all inputs from the rows.
		r := newReader(bytes.NewReader(file))
		for n := r.Next(); n != nil; n = r.Next() {
			var w Writer
			if err := w.Add(n); err != nil {
				t.Fatal(err)
			}
			if again := w.Read().Next(); !reflect.DeepEqual(again, n) {
				t.Fatalf("%v was read back as %v", n, again)
			}
			w.Discard()
		}
	})
}
