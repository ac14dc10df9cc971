package tlv

import (
	"bytes"
	"encoding/hex"
	"testing"
)

func TestIntegers(t *testing.T) {
	for _, c := range []struct {
		format Format
		typ, v uint64
		want   string
	}{
		{Fixed, 1, 0, "0001000100"},
		{Fixed, 0x1000, 0x010000, "10000003010000"},
		{Variable, 252, 255, "fc01ff"},
		{Variable, 253, 256, "fd00fd020100"},
		{Variable, 65536, 65536, "fe000100000400010000"},
		{Variable, 1 << 32, 1 << 32, "ff0000000100000000080000000100000000"},
	} {
		b := c.format.AppendUint(nil, c.typ, c.v)
		typ, value, rest, err := c.format.Next(b)
		if v, _ := c.format.Uint(value); hex.EncodeToString(b) != c.want || typ != c.typ || v != c.v || len(rest) > 0 || err != nil {
			t.Errorf("%+v: wrote %x, and read %d, %d and %v", c, b, typ, v, err)
		}
	}
	for _, size := range []int{0, 3, 9} {
		if _, err := Variable.Uint(make([]byte, size)); err == nil {
			t.Errorf("an NDN integer may have %d bytes", size)
		}
	}
}

func TestBeginAndEndMatchAppend(t *testing.T) {
	for _, format := range []Format{Fixed, Variable} {
		for _, size := range []int{0, 252, 253, 65535} {
			value := bytes.Repeat([]byte("value"), size)[:size]
			b, mark := format.Begin([]byte("x"), 300)
			b = format.End(append(b, value...), mark)
			if !bytes.Equal(b, format.Append([]byte("x"), 300, value)) || len(b) != 1+format.Size(300, size) {
				t.Errorf("format %d, %d bytes: got %.12x", format, size, b)
			}
		}
	}
}

func FuzzNext(f *testing.F) {
	f.Add([]byte{0xFD, 1, 0, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF})
	f.Add([]byte{0, 1, 0, 1, 7})
	f.Fuzz(func(t *testing.T, b []byte) {
		for _, format := range []Format{Fixed, Variable} {
			if _, value, rest, err := format.Next(b); err == nil && !bytes.HasSuffix(b, append(value, rest...)) {
				t.Fatalf("%x gave %x and %x", b, value, rest)
			}
		}
	})
}
