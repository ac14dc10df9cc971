package escape

import (
	"bytes"
	"testing"
)

func TestEscapes(t *testing.T) {
	if got := AppendEscaped(nil, []byte("aZ9-._~ /%é")); string(got) != "aZ9-._~%20%2F%25%C3%A9" {
		t.Errorf("wrote %s", got)
	}
	for text, want := range map[string]string{"%2f%2F": "//", "100%": "100%", "%4": "%4", "%zz+": "%zz+"} {
		if got := Unescape(text); string(got) != want {
			t.Errorf("%s was read as %q, want %q", text, got, want)
		}
	}
	if path, ok := CutScheme("NDN:/a:b", "ndn"); !ok || path != "/a:b" {
		t.Errorf("cut %q, %v", path, ok)
	}
	if path, ok := CutScheme("/ndn:a", "ndn"); ok || path != "/ndn:a" {
		t.Errorf("cut %q, %v", path, ok)
	}
}

func FuzzRoundTrip(f *testing.F) {
	f.Add([]byte("%41 \xff"))
	f.Fuzz(func(t *testing.T, value []byte) {
		if got := Unescape(string(AppendEscaped(nil, value))); !bytes.Equal(got, value) {
			t.Errorf("%q came back as %q", value, got)
		}
	})
}
