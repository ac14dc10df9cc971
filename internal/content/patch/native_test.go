package patch

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strings"
	"testing"
)

// program returns code, and then a table of addresses. All the addresses depend on base.
func program(functions int, base uint32) []byte {
	var code, table []byte
	for noise := range slices.Chunk(random(1, 48*functions), 48) {
		address := base + uint32(binary.LittleEndian.Uint16(noise))<<4
		code = binary.LittleEndian.AppendUint32(append(code, noise[2:]...), address)
		table = binary.LittleEndian.AppendUint32(append(table, noise[2:14]...), address)
	}
	return append(code, table...)
}

func rebuilt() (old, fresh, delta []byte) {
	old, fresh = program(200, 0), program(200, 0x130)
	delta, _ = new(Encoder).AppendSmallest(nil, old, fresh)
	return old, fresh, delta
}

func TestRebuiltProgramGetsANativeDelta(t *testing.T) {
	old, fresh := program(4000, 0), program(4000, 0x130)
	// The table shares no mark with the old one, and must be in the dictionary all the same.
	d := dictionary(old, indexOf(old, 1<<20).Similar(fresh))
	var e Encoder
	exact, _ := e.Append(nil, d, fresh)
	delta, err := e.AppendSmallest([]byte("kept"), d, fresh)
	delta, kept := bytes.CutPrefix(delta, []byte("kept"))
	if err != nil || !kept || !IsNative(delta) || len(delta) > len(exact)/10 {
		t.Fatalf("the delta has %d bytes, and one of exact matches %d: %v", len(delta), len(exact), err)
	}
	if got, err := new(Decoder).Apply(nil, d, delta, len(fresh)); err != nil || !bytes.Equal(got, fresh) {
		t.Errorf("the delta gives other bytes: %v", err)
	}
}

func TestOtherDataKeepsItsDelta(t *testing.T) {
	for name, pair := range map[string][2][]byte{
		"noise":                {random(1, 20000), slices.Concat(random(1, 10000), random(2, 10000))},
		"an unrelated program": {random(2, 20000), program(400, 0)},
	} {
		var e Encoder
		want, _ := e.Append(nil, pair[0], pair[1])
		if got, err := e.AppendSmallest(nil, pair[0], pair[1]); err != nil || !bytes.Equal(got, want) {
			t.Errorf("%s: got a delta of %d bytes, want the one of %d: %v", name, len(got), len(want), err)
		}
	}
}

func TestNativeDeltaHoldsToItsSizes(t *testing.T) {
	old, fresh, delta := rebuilt()
	_, n := binary.Uvarint(delta[1:])
	claiming := func(size int) []byte {
		return append(binary.AppendUvarint([]byte{nativeTag}, uint64(size)), delta[1+n:]...)
	}
	for want, c := range map[string]struct {
		old, delta []byte
		size       int
	}{
		"do not add up":  {old, delta, len(fresh) + 1},
		"lies outside":   {old[:len(old)/2], delta, len(fresh)},
		"is missing":     {old, delta[:1], len(fresh)},
		"past the limit": {old, claiming(len(fresh) + 1), len(fresh)},
		"expands past":   {old, claiming(10), len(fresh)},
	} {
		if _, err := new(Decoder).Apply(nil, c.old, c.delta, c.size); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
