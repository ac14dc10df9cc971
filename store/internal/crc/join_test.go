package crc

import (
	"math/rand/v2"
	"testing"
)

func TestJoin(t *testing.T) {
	b := make([]byte, 1<<17)
	_, _ = rand.NewChaCha8([32]byte{}).Read(b)
	var j Joiner
	for _, length := range []int{1, 2, 7, 1420, 1420, 8000, 65535, 1} {
		j.Fit(b[len(b)-length:])
		for cut := range 300 {
			if got, want := j.Join(Sum(b[:cut]), Sum(b[cut:cut+length])), Sum(b[:cut+length]); got != want {
				t.Fatalf("%d bytes and then %d: got %08x, want %08x", cut, length, got, want)
			}
		}
	}
}
