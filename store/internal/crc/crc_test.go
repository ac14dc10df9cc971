package crc

import "testing"

// The check value of CRC-32C is that of the nine digits.
func TestAppendAndCut(t *testing.T) {
	sealed := Append([]byte("skip123456789"), len("skip"))[len("skip"):]
	if body, ok := Cut(sealed); !ok || string(body) != "123456789" || string(sealed[len(body):]) != "\xe3\x06\x92\x83" {
		t.Errorf("sealed as %q, and cut to %q, %v", sealed, body, ok)
	}
	for n := range len(sealed) {
		if _, ok := Cut(sealed[:n]); ok {
			t.Errorf("the first %d bytes pass", n)
		}
	}
}
