package mould

import (
	"bytes"
	"testing"
)

func TestOnlyTheFieldMayDiffer(t *testing.T) {
	message := []byte("abcdef")
	for start := range len(message) {
		for end := start + 1; end <= len(message); end++ {
			m := New(message, message[start:end])
			for i := range message {
				other := bytes.Clone(message)
				other[i] = '!'
				if within := start <= i && i < end; m.Fits(other) != within {
					t.Errorf("with the field at %d:%d, Fits(%q) = %v", start, end, other, !within)
				} else if within && !bytes.Equal(m.Field(other), other[start:end]) {
					t.Errorf("the field at %d:%d of %q is %q", start, end, other, m.Field(other))
				}
			}
			if longer := append(bytes.Clone(message[:end]), message[end-1:]...); m.Fits(longer) {
				t.Errorf("with the field at %d:%d, %q fits", start, end, longer)
			}
		}
	}
}

func TestFieldElsewhere(t *testing.T) {
	all := []byte("abcabcabc")
	message := all[3:6]
	for _, field := range [][]byte{nil, message[1:1], all[:3], all[2:4], all[5:7], all[6:], all, []byte("b")} {
		if m := New(message, field); m.Fits(message) || m.Fits(nil) {
			t.Errorf("something fits the mould whose field is %q", field)
		}
	}
}

func TestFill(t *testing.T) {
	message := []byte("abcdef")
	if Fill(message, message[2:4:4], []byte("ABCDEF")); string(message) != "abCDef" {
		t.Errorf("got %q", message)
	}
}
