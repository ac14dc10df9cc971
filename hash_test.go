package flic

import (
	"encoding/json"
	"errors"
	"strings"
	"testing"
)

func TestHashText(t *testing.T) {
	h, text := Hash{0: 0xAB, 31: 1}, "sha256:ab"+strings.Repeat("00", 30)+"01"
	encoded, err := json.Marshal(h)
	if h.String() != text || string(encoded) != `"`+text+`"` || err != nil {
		t.Errorf("wrote %v and %s, %v", h, encoded, err)
	}
	var decoded Hash
	if !decoded.IsZero() || json.Unmarshal(encoded, &decoded) != nil || decoded != h || decoded.IsZero() {
		t.Errorf("read %v", decoded)
	}
	for _, bad := range []string{"", "sha256:", text[7:], text + "00", text[:len(text)-1], "sha512" + text[6:], text[:9] + "g" + text[10:]} {
		if _, err := ParseHash(bad); !errors.Is(err, ErrInvalid) {
			t.Errorf("%q gave %v", bad, err)
		}
	}
}

func FuzzParseHash(f *testing.F) {
	f.Add(Hash{1}.String())
	f.Fuzz(func(t *testing.T, s string) {
		if h, err := ParseHash(s); err == nil && !strings.EqualFold(h.String(), s) {
			t.Errorf("%q was read as %v", s, h)
		}
	})
}
