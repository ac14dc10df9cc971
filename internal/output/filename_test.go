package output

import (
	"errors"
	"path/filepath"
	"strings"
	"testing"

	"github.com/flic-icn/flic"
)

func TestFileName(t *testing.T) {
	for name, want := range map[string]string{
		"/iso/debian.iso":                 "debian.iso",
		"ccnx:/a/b/":                      "b",
		"/a/file/32=flic/v=17":            "file",
		"/a/file/v=17/seg=0":              "file",
		"ccnx:/a/file/Chunk=3":            "file",
		"/a/caf%C3%A9 100%25+x%3Dy":       "café 100%+x=y",
		"/a/..%2F..%2Fetc%2Fpasswd":       ".._.._etc_passwd",
		"/a/%2Fetc":                       "_etc",
		"/a/..%5Cb":                       ".._b",
		"/a/.....":                        "__",
		"ccnx:/a/Name=.":                  "_",
		"/a/...":                          "a",
		"/a/-":                            "_",
		"/a/x%00%0A%1B%FF%E2%80%AEy":      "x_____y",
		"/" + strings.Repeat("é", 200):    strings.Repeat("é", maxFileName/2),
		"ndn:/":                           "",
		"/v=1":                            "",
		"neither a name nor a file's one": "",
	} {
		if got, err := FileName(name); got != want || errors.Is(err, flic.ErrInvalid) != (want == "") {
			t.Errorf("%s is saved as %q, %v; want %q", name, got, err, want)
		}
	}
}

func TestWindowsFileName(t *testing.T) {
	for name, want := range map[string]string{
		"C:x": "C_x", `a<b>"|?*`: "a_b_____", "nul": "_nul", "CON.txt": "_CON.txt", "com1 .x": "_com1 .x", "LPT²": "_LPT²",
		"...": "___", ".. ": "___", "a.": "a_", "console": "console", "com": "com", "a1": "a1",
	} {
		if got := safeFileName(name, "windows"); got != want {
			t.Errorf("%q is saved as %q, want %q", name, got, want)
		}
	}
}

func FuzzFileName(f *testing.F) {
	f.Add("/a/..%2Fb")
	f.Add("ccnx:/Name=..")
	f.Fuzz(func(t *testing.T, name string) {
		if got, err := FileName(name); err == nil && (!filepath.IsLocal(got) || filepath.Base(got) != got || got == "." || got == "-") {
			t.Errorf("%q is saved as %q", name, got)
		}
	})
}
