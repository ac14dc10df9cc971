package native

import (
	"math"
	"slices"
)

// recent holds the amounts that were used last, the latest first. Few serve any one stretch of
// a program, so to name them by rank makes a delta up to 4% smaller.
type recent []int32

// rankOf returns the place of an amount, counted from 1, or 0 if it is not there.
func (r recent) rankOf(amount int32) byte { return byte(slices.Index(r, amount) + 1) }

// use moves the amount of a rank to the front. One of rank 0 is added there, and the oldest
// drops out if no byte could name it.
func (r *recent) use(rank byte, amount int32) {
	end := int(rank)
	if rank == 0 {
		if len(*r) < math.MaxUint8 {
			*r = append(*r, 0)
		}
		end = len(*r)
	}
	copy((*r)[1:end], *r)
	(*r)[0] = amount
}
