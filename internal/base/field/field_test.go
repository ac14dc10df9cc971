package field

import (
	"encoding/binary"
	"testing"
)

func sample() []byte {
	return AppendBytes(binary.AppendUvarint(binary.BigEndian.AppendUint64([]byte("MAGIC"), 7), 300), "text")
}

func readSample(b []byte) (r *Reader, number, varint uint64, text []byte) {
	r = NewReader(b)
	r.Magic("MAGIC")
	return r, r.Uint64(), r.Uvarint(), r.Bytes()
}

func TestReader(t *testing.T) {
	b := sample()
	if r, number, varint, text := readSample(b); !r.Done() || number != 7 || varint != 300 || string(text) != "text" {
		t.Errorf("read %d, %d and %q", number, varint, text)
	}
	for n := range len(b) {
		if r, _, _, text := readSample(b[:n]); !r.Failed() || len(text) > 0 {
			t.Errorf("the first %d bytes were read, as %q", n, text)
		}
	}
	if r, _, _, _ := readSample(append(b, 0)); r.Done() || r.Failed() {
		t.Error("a byte too many was not left over")
	}
	b[0]++
	if r, _, _, _ := readSample(b); !r.Failed() {
		t.Error("another magic was accepted")
	}
}

func TestLimits(t *testing.T) {
	b := []byte{3, 0, 0, 0, 0, 0, 0} // the number 3, and six bytes more
	if NewReader(b).AtMost(3) != 3 || NewReader(b).CountOf(2) != 3 {
		t.Error("a number at its limit was refused")
	}
	if r := NewReader(b); r.AtMost(2) != 0 || !r.Failed() {
		t.Error("a number over its limit was accepted")
	}
	if r := NewReader(b); r.CountOf(3) != 0 || !r.Failed() {
		t.Error("a count of items that are not there was accepted")
	}
}

func FuzzReader(f *testing.F) {
	f.Add(sample())
	f.Fuzz(func(t *testing.T, b []byte) {
		if r, _, _, text := readSample(b); len(text)+len(r.Rest()) > len(b) {
			t.Errorf("read %d bytes of %d", len(text), len(b))
		}
	})
}
