package store

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/store/internal/pack"
)

func getMany(t *testing.T, c *Cursor, keys []flic.Hash) [][]byte {
	packets := make([][]byte, len(keys))
	c.GetMany(t.Context(), keys, packets)
	return packets
}

func (f file) keys(key func([]byte) flic.Hash) (keys []flic.Hash) {
	for _, packet := range f {
		keys = append(keys, key(packet))
	}
	return keys
}

func TestGetManyInAnyOrder(t *testing.T) {
	eachBackend(t, func(t *testing.T, location string) {
		s, random := openStore(t, location), rand.New(rand.NewPCG(1, 2))
		var all file
		for seed, size := range []int{1, 1400, 8000, pack.MaxPayload} {
			f := newFile(seed, min(200, 1<<20/size), size)
			f.publish(t, s, "/a", uint64(seed+1))
			all = append(all, f...)
		}
		absent := newFile(9, 1, 100)[0]
		c := s.NewCursor()
		defer c.Close()
		for round := range 60 {
			// Mostly in order, with repeats, gaps, jumps and absent keys.
			var asked file
			for at := random.IntN(len(all)); len(asked) < 150; at++ {
				switch random.IntN(4 + round) {
				case 0:
					at += len(all) - 3 + random.IntN(10)
				case 1:
					asked = append(asked, all[random.IntN(len(all))])
				case 2:
					asked = append(asked, absent)
				}
				asked = append(asked, all[at%len(all)])
			}
			for i, got := range getMany(t, c, asked.keys([]func([]byte) flic.Hash{hashOf, aliasOf}[round%2])) {
				if want := asked[i]; bytes.Equal(got, want) == bytes.Equal(want, absent) || got != nil && len(got) != len(want) {
					t.Fatalf("round %d, packet %d: got %d bytes for one of %d", round, i, len(got), len(want))
				}
			}
			c.Release()
		}
	})
}

func TestGetManyReadsASpanAtOnce(t *testing.T) {
	s, f := openStore(t, t.TempDir()), newFile(1, 50, 1400)
	f.publish(t, s, "/a", 1)
	c := s.NewCursor()
	defer c.Close()
	// A packet from further on, as a manifest would be, does not end the span.
	asked := append(append(f[:10:10], f[49]), f[10:40]...)
	for _, keys := range [][]flic.Hash{asked.keys(hashOf), asked.keys(aliasOf)} {
		packets := getMany(t, c, keys)
		if !bytes.Equal(packets[0][:40*1400], bytes.Join(f[:40], nil)) {
			t.Error("the packets do not adjoin")
		}
		c.Release()
		if n := testing.AllocsPerRun(20, func() { c.GetMany(t.Context(), keys, packets); c.Release() }); n >= 1 {
			t.Errorf("%v allocations", n)
		}
	}
}

func TestGetManyLeavesDamageAndReassignedAliasesRight(t *testing.T) {
	dir := t.TempDir()
	s, f, other := openStore(t, dir), newFile(1, 10, 1400), newFile(2, 1, 1400)
	f.publish(t, s, "/a", 1)
	packs, _ := listFiles(t, s, pack.Dir)
	flip(t, s, packs[0].Name, 8*(3*1400+700))
	w := newWriter(t, s)
	check(t, w.Put(hashOf(other[0]), other[0], aliasOf(f[6])))
	check(t, w.Commit(other.entry("/b", 1)))

	c := openStore(t, dir).NewCursor()
	defer c.Close()
	want := append(file{}, f...)
	want[3], want[6] = nil, other[0]
	for i, got := range getMany(t, c, f.keys(aliasOf)) {
		if !bytes.Equal(got, want[i]) {
			t.Errorf("packet %d: got %.8x, want %.8x", i, got, want[i])
		}
	}
	if _, err := c.Get(t.Context(), aliasOf(f[3])); !errors.Is(err, flic.ErrVerify) {
		t.Errorf("the damaged packet: %v", err)
	}
}

func TestGetManyWithholdsOnlyWhatIsDamaged(t *testing.T) {
	const count, size = 24, 1400
	for _, damaged := range [][]int{{0}, {count / 2}, {count - 1}, {3, 4}} {
		dir := t.TempDir()
		s, f := openStore(t, dir), newFile(1, count, size)
		f.publish(t, s, "/a", 1)
		packs, _ := listFiles(t, s, pack.Dir)
		want := slices.Clone(f)
		for _, i := range damaged {
			flip(t, s, packs[0].Name, 8*(i+1)*size-1)
			want[i] = nil
		}
		c := openStore(t, dir).NewCursor()
		if !slices.EqualFunc(getMany(t, c, f.keys(hashOf)), want, bytes.Equal) {
			t.Errorf("with damage to packets %v, others were withheld or those were not", damaged)
		}
		c.Close()
	}
}
