package native

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func random(seed byte, size int) []byte {
	b := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(b)
	return b
}

// relocated returns b with an amount added to a word in every 20 bytes.
func relocated(b []byte, amount uint32) []byte {
	b = slices.Clone(b)
	for i := 16; i+wordSize <= len(b); i += 20 {
		binary.LittleEndian.PutUint32(b[i:], wordAt(b[i:])+amount)
	}
	return b
}

func diff(old, fresh []byte) []byte { return slices.Concat(new(Differ).Diff(old, fresh)...) }

func TestRoundTrip(t *testing.T) {
	var d Differ
	rapid.Check(t, func(t *rapid.T) {
		old := random(1, rapid.IntRange(0, 3000).Draw(t, "old"))
		if rapid.Bool().Draw(t, "repetitive") {
			for i := range old {
				old[i] &= 1
			}
		}
		var fresh []byte
		for range rapid.IntRange(0, 6).Draw(t, "pieces") {
			from := rapid.IntRange(0, len(old)).Draw(t, "from")
			to := rapid.IntRange(from, len(old)).Draw(t, "to")
			fresh = append(fresh, relocated(old[from:to], rapid.Uint32().Draw(t, "amount"))...)
			fresh = append(fresh, rapid.SliceOfN(rapid.Byte(), 0, 20).Draw(t, "added")...)
		}
		got, err := Apply(nil, old, slices.Concat(d.Diff(old, fresh)...), len(fresh))
		if err != nil || !bytes.Equal(got, fresh) {
			t.Fatalf("the difference gives other bytes: %v", err)
		}
	})
}

func TestMatchesGoOnThroughMovedAddresses(t *testing.T) {
	old, added := random(1, 20000), random(2, 100)
	fresh := slices.Concat(relocated(old[10000:], 0x70), added, relocated(old[:10000], 0x70))
	var d Differ
	d.Diff(old, fresh)
	if len(d.aligner.matches) != 2 || len(d.literals) > len(added)+2*wordSize {
		t.Errorf("there are %d matches and %d literals", len(d.aligner.matches), len(d.literals))
	}
	// Carries must not make one amount look like many.
	if same := bytes.Count(d.ranks, []byte{1}); same < 990 {
		t.Errorf("only %d of 1000 corrections have the one amount", same)
	}
}

func TestOnlyTheLatestAmountsHaveRanks(t *testing.T) {
	var used recent
	for amount := range int32(300) {
		used.use(0, amount)
	}
	used.use(used.rankOf(45), 45)
	for amount, want := range map[int32]byte{45: 1, 299: 2, 46: 255, 44: 0} {
		if got := used.rankOf(amount); got != want {
			t.Errorf("the amount %d has the rank %d, want %d", amount, got, want)
		}
	}
}

func TestReplacedSecretCannotBeWorkedOut(t *testing.T) {
	code := random(1, 4000)
	for name, secrets := range map[string][2]string{
		"a token":          {"4f9a1c7be2d03865a1ff", "b20e1d4499c7f3a05e6b"},
		"a short PIN":      {"471", "903"},
		"a password":       {"Tr0u-b4do-r&3x", "9fKq-Zm2w-L0pe"},
		"a PIN":            {"4711", "9035"},
		"UTF-16":           {"h\x00u\x00n\x00t\x00e\x00r\x00", "s\x00w\x00o\x00r\x00d\x00s\x00"},
		"one that repeats": {strings.Repeat("hunter22", 8), strings.Repeat("mellon77", 8)},
	} {
		for _, copies := range []int{1, 4, 9} {
			var old, fresh []byte
			var places []int
			for part := range slices.Chunk(code, len(code)/(copies+1)) {
				if old != nil {
					places = append(places, len(old))
					old, fresh = append(old, secrets[0]...), append(fresh, secrets[1]...)
				}
				old, fresh = append(old, part...), append(fresh, relocated(part, 0x70)...)
			}
			var d Differ
			d.Diff(old, fresh)
			// The draft is what a reader gets by taking the corrections off the new bytes.
			for _, at := range places {
				if got := string(d.draft[at:][:len(secrets[1])]); got != secrets[1] || len(d.gaps) < 190 {
					t.Errorf("%s, %d times: %d corrections give away %q", name, copies, len(d.gaps), got)
				}
			}
		}
	}
}

// The bytes are spelled out, since stored deltas depend on their meaning.
func TestApply(t *testing.T) {
	const old = "abcdefgh"
	for _, c := range []struct {
		difference, want string
		err              error
	}{
		{"\x00\x00\x00\x00XYZ", "XYZ", nil},
		{"\x06\x00\x00\x00" + "\x01\x06\x03" + "\x01\x0f\x02" + "XYZ", "XefgYabZ", nil},
		{"\x03\x02\x02\x03" + "\x00\x00\x07" + "\x01\x01" + "\x00\x00" + "\x80\x04\x01", "abddeff", nil},
		{"\x00\x04\x04\x02" + "\x00\x00\x00\x00" + "\x00\x00\x02\x02" + "\x02\x04" + "0...0...0...0...", "1...2...1...2...", nil},
		{"", "X", errLists},
		{"\x02\x02\x00\x00XYZ", "X", errLists},
		{"\x02\x00\x00\x00\x00\x00", "X", errMatch},
		{"\x03\x00\x00\x00\x02\x00\x00X", "XY", errMatch},
		{"\x03\x00\x00\x00\x00\x01\x01", "X", errMatch},
		{"\x03\x00\x00\x00\x00\x0e\x02", "XY", errMatch},
		{"\x03\x00\x00\x00\x00\x00\x02", "X", errMatch},
		{"\x00\x00\x00\x00XY", "X", errSize},
		{"\x00\x00\x00\x00X", "XY", errSize},
		{"\x00\x01\x01\x01\x01\x00\x02X", "X", errCorrection},
		{"\x00\x01\x01\x00\x00\x00X", "X", errCorrection},
		{"\x00\x01\x01\x00\x00\x01X", "X", errCorrection},
		{"\x00\x01\x00\x00\x00X", "X", errCorrection},
		{"\x00\x00\x00\x01\x02X", "X", errCorrection},
		{"\x00\x01\x01\x05\x00\x00\x80\x80\x80\x80\x10X", "X", errCorrection},
	} {
		got, err := Apply(nil, []byte(old), []byte(c.difference), len(c.want))
		if !errors.Is(err, c.err) || err == nil && string(got) != c.want {
			t.Errorf("%q gives %q, %v; want %q, %v", c.difference, got, err, c.want, c.err)
		}
	}
}

func TestLikely(t *testing.T) {
	var table []byte
	for i := range 10000 {
		table = binary.LittleEndian.AppendUint64(table, uint64(0x20000+24*i))
	}
	if !Likely(table) {
		t.Error("a table of addresses is not taken for a program's")
	}
	for name, b := range map[string][]byte{
		"nothing":     nil,
		"noise":       random(1, 1<<18),
		"padded text": slices.Repeat(append([]byte(strings.Repeat("\tслово word\r\n", 20)), make([]byte, 300)...), 100),
	} {
		if Likely(b) {
			t.Errorf("%s is taken for a program", name)
		}
	}
}

func FuzzApply(f *testing.F) {
	old := random(1, 200)
	f.Add(diff(old, slices.Concat(relocated(old[100:], 300), []byte("new"), old[:100])), uint16(203))
	f.Fuzz(func(t *testing.T, difference []byte, size uint16) {
		fresh, err := Apply(nil, old, difference, int(size))
		if err != nil {
			return
		}
		again, err := Apply(nil, old, diff(old, fresh), int(size))
		if len(fresh) != int(size) || err != nil || !bytes.Equal(again, fresh) {
			t.Fatalf("got %d of %d bytes, whose own difference gives others: %v", len(fresh), size, err)
		}
	})
}
