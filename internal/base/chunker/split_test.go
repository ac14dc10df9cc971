package chunker

import (
	"bytes"
	"io"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/iotest"
)

func TestSplitDoesNotDependOnReads(t *testing.T) {
	data := make([]byte, 5000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	c := Gear(70, 200)
	for _, size := range []int{0, 1, 200, 201, 800, 5000} {
		var want []int
		for rest := data[:size]; len(rest) > 0; rest = rest[want[len(want)-1]:] {
			if want = append(want, len(rest)); len(rest) > 200 {
				want[len(want)-1] = c.Next(rest)
			}
		}
		for _, wrap := range []func(io.Reader) io.Reader{iotest.OneByteReader, iotest.DataErrReader} {
			var got []int
			var all []byte
			err := c.Split(wrap(bytes.NewReader(data[:size])), func(b []byte) error {
				got, all = append(got, len(b)), append(all, b...)
				return nil
			})
			if err != nil || !slices.Equal(got, want) || !bytes.Equal(all, data[:size]) {
				t.Errorf("%d bytes are cut into %v, want %v: %v", size, got, want, err)
			}
		}
	}
}
