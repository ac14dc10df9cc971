package ring

import (
	"bytes"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t testing.TB, path string, size int64) *Ring {
	r, err := Open(path, size, func(err error) { t.Error(err) })
	check(t, err)
	t.Cleanup(func() { check(t, r.Close()) })
	return r
}

func newPath(t testing.TB) string { return filepath.Join(t.TempDir(), "cache", "packets") }

const packetSize = 1400

func packet(key uint64) []byte {
	b := make([]byte, packetSize)
	_, _ = rand.NewChaCha8([32]byte{byte(key), byte(key >> 8)}).Read(b)
	return b
}

func put(r *Ring, from, to uint64) {
	for key := from; key < to; key += 2 {
		r.Put([]uint64{key, key + 1}, [][]byte{packet(key), packet(key + 1)})
	}
}

// count returns how many of the keys have their packets.
func count(r *Ring, from, to uint64) (n uint64) {
	for key := from; key < to; key++ {
		if r.Has(key) && bytes.Equal(r.Append([]byte("x"), key)[1:], packet(key)) {
			n++
		}
	}
	return n
}

func TestNewestPacketsStayWithinTheSize(t *testing.T) {
	path := newPath(t)
	r := open(t, path, MinSize)
	put(r, 0, 2000)
	kept := r.index.capacity / packetSize
	if n := count(r, 2000-kept, 2000); n != kept || r.Has(2000-kept-1) || r.Has(2000) {
		t.Errorf("it has %d of the last %d packets, or claims others", n, kept)
	}
	r.Put([]uint64{1999}, [][]byte{[]byte("other")})
	if got := r.Append(nil, 1999); string(got) != "other" {
		t.Errorf("a key that was put again has %d bytes", len(got))
	}
	file, err := os.Stat(path)
	check(t, err)
	dir, err := os.Stat(filepath.Dir(path))
	check(t, err)
	if file.Size() != MinSize || file.Mode() != 0o600 || dir.Mode().Perm() != 0o700 {
		t.Errorf("the file has %d bytes and the mode %v, and its folder %v", file.Size(), file.Mode(), dir.Mode())
	}
}

func TestRingsShareAFile(t *testing.T) {
	path := newPath(t)
	var both sync.WaitGroup
	for i := range uint64(2) {
		both.Go(func() { put(open(t, path, 4*MinSize), 500*i, 500*(i+1)) })
	}
	both.Wait()
	// Two may choose one slot at the same moment.
	if n := count(open(t, path, 4*MinSize), 0, 1000); n < 995 {
		t.Errorf("a third has %d of their 1000 packets", n)
	}
}

func TestUnfitFileIsReplaced(t *testing.T) {
	path := newPath(t)
	first := open(t, path, MinSize)
	put(first, 0, 10)
	resized := open(t, path, 2*MinSize)
	if count(resized, 0, 10) != 0 || count(first, 0, 10) != 10 {
		t.Error("a ring of another size must start empty, and leave the first one working")
	}
	check(t, os.Chmod(path, 0o644))
	put(open(t, path, 2*MinSize), 0, 10)
	if count(resized, 0, 10) != 0 {
		t.Error("packets went to a file that others can read")
	}
}

func TestFileThatIsCutShortIsGivenUp(t *testing.T) {
	path := newPath(t)
	r := open(t, path, MinSize)
	var warnings []string
	r.warn = func(err error) { warnings = append(warnings, err.Error()) }
	put(r, 0, 10)
	check(t, os.Truncate(path, 0))
	put(r, 0, 10)
	if count(r, 0, 10) != 0 || len(warnings) != 1 || !strings.Contains(warnings[0], "cut short") {
		t.Errorf("it warned of %q", warnings)
	}
}

// FuzzIndex fills the index with a pattern. The ring must go on working.
func FuzzIndex(f *testing.F) {
	f.Add([]byte{0xff}, uint64(1))
	f.Add(packet(1), uint64(2))
	r := open(f, newPath(f), MinSize)
	f.Fuzz(func(t *testing.T, pattern []byte, key uint64) {
		r.warn = func(err error) { t.Error(err) }
		copy(r.index.memory, bytes.Repeat(pattern, len(r.index.memory)/max(1, len(pattern))+1))
		if got := r.Append(nil, key); len(got) > maxPacket {
			t.Errorf("a packet has %d bytes", len(got))
		}
		r.Put([]uint64{key}, [][]byte{packet(key)})
		if !bytes.Equal(r.Append(nil, key), packet(key)) {
			t.Error("a packet that has just been put is lost")
		}
	})
}
