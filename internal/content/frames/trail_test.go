package frames

import (
	"encoding/binary"
	"slices"
	"testing"
)

// addresses returns a table with a constant and an address in each entry. No 32 bytes of it stay
// the same when the base moves.
func addresses(size int, base uint32) (table []byte) {
	for noise := range slices.Chunk(random(7, size), 16) {
		address := base + uint32(binary.LittleEndian.Uint16(noise))<<4
		table = binary.LittleEndian.AppendUint32(append(table, noise[2:14]...), address)
	}
	return table
}

func TestTableThatFillsFramesIsPatched(t *testing.T) {
	code := random(1, 100_000)
	old, fresh := slices.Concat(code, addresses(100_000, 0)), slices.Concat(random(2, 500), code, addresses(100_000, 0x130))
	raw := write(t, fresh, Sizes{8192, 24576}, old)
	if got := update(t, raw, fresh, old); got > 15_000 {
		t.Errorf("fetched %d of %d bytes", got, len(fresh))
	}
}
