package chunker

import (
	"math/rand/v2"
	"testing"
)

func TestGearCutsAtTheLastLowestHash(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 2000 {
		least := 1 + random.IntN(100)
		c := Gear(least, least+random.IntN(100))
		// Few different bytes make equal hashes.
		b, kinds := make([]byte, c.most+1), 1+random.IntN(3)
		for i := range b {
			b[i] = byte(random.IntN(kinds))
		}
		want, lowest := 0, ^uint64(0)
		for n := c.least; n <= c.most; n++ {
			var h uint64
			for k := range min(n, gearWindow) {
				h += c.gear[b[n-1-k]] << k
			}
			if h <= lowest {
				want, lowest = n, h
			}
		}
		if got := c.Next(b); got != want {
			t.Fatalf("a block of %d to %d bytes of %v has %d, want %d", c.least, c.most, b, got, want)
		}
	}
}
