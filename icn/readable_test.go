package icn

import (
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/flic-icn/flic/internal/base/textfile"
)

func TestANameIsShownAsItWasTyped(t *testing.T) {
	for _, typed := range []string{
		"/café/報告\u3000書", "/a b+c (1).txt", "/100%", "/a=b", "/می\u200cخواهم", "/a%2Fb", "/%2541", "/1%3Dx é", "/é%0A%1B", "/%3A%C3%A9%FF", "/%E2%80%AE", "/end%20",
	} {
		for _, scheme := range []string{"ndn:", "ccnx:"} {
			w, name, err := ParseName(scheme + typed)
			if err != nil {
				t.Fatal(err)
			}
			got, want := Readable("no "+w.FormatName(name)+" in 5%20"), "no "+scheme+typed+" in 5%20"
			if got != want {
				t.Errorf("got %q, want %q", got, want)
			}
		}
	}
}

func FuzzReadable(f *testing.F) {
	f.Add("ndn:/v%3D1/32=%C3%A9%25/...%FF")
	f.Add("ccnx:/Name=%3D/App:1=%2541")
	f.Fuzz(func(t *testing.T, uri string) {
		w, name, err := ParseName(uri)
		if err != nil {
			return
		}
		shown := Readable(w.FormatName(name))
		_, again, err := ParseName(shown)
		hides := !utf8.ValidString(shown) || strings.ContainsFunc(shown, func(r rune) bool { return !textfile.IsPrintable(r) })
		if err != nil || !again.Equal(name) || hides {
			t.Errorf("%q is shown as %q: %v", uri, shown, err)
		}
	})
}
