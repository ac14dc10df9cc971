package link

import (
	"encoding/base64"
	"encoding/binary"
	"errors"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/icn"
)

const pin = "?pin=sha256:00112233445566778899aabbccddeeff00112233445566778899aabbccddeeff"

func sample(t testing.TB, file string, hosts ...string) *Link {
	l := &Link{Secret: [16]byte{1, 2}, File: file, Root: flic.Hash{3, 4}}
	var uris []string
	for _, host := range hosts {
		uris = append(uris, "quic://"+host+":4433"+pin)
	}
	if err := l.SetServer(uris); err != nil {
		t.Fatal(err)
	}
	return l
}

func TestAnyFileNameIsOneSafeWord(t *testing.T) {
	for _, file := range []string{"a.iso", "my file (1)*?.txt", "$(x)`y`;&|'\"~!#+=", "...", "naïve\xff\n"} {
		l := sample(t, file, "10.0.0.1")
		text := l.String()
		if again, err := Parse(text); err != nil || !reflect.DeepEqual(again, l) || !regexp.MustCompile(`^flic:[\w-]+/[\w.%-]+$`).MatchString(text) {
			t.Errorf("%q: %s reads as %+v, %v", file, text, again, err)
		}
		w, name, err := icn.ParseName(l.Name())
		if _, last := w.Profile().Split(name); err != nil || string(last.Value) != file {
			t.Errorf("%q is named %s: %v", file, l.Name(), err)
		}
	}
}

func TestVia(t *testing.T) {
	for hosts, want := range map[string]string{
		"10.0.0.1 [fd00::1] 10.0.0.2": "quic://10.0.0.1:4433" + pin + "&alt=fd00::1&alt=10.0.0.2",
		"[fd00::1]":                   "quic://[fd00::1]:4433" + pin,
		"host.example":                "quic://host.example:4433" + pin,
	} {
		if l, err := Parse(sample(t, "a", strings.Fields(hosts)...).String()); err != nil || l.Via() != want {
			t.Errorf("%s: got %+v, %v", hosts, l, err)
		}
	}
	l := sample(t, "a", "10.0.0.1")
	if got, err := l.At("quic://b:1"); got != "quic://b:1"+pin {
		t.Errorf("at another address: %s, %v", got, err)
	}
	for _, uri := range []string{"udp://b:1", "quic://b:1?pin=other"} {
		if _, err := l.At(uri); !errors.Is(err, flic.ErrInvalid) {
			t.Errorf("at %s: %v", uri, err)
		}
	}
}

func TestEveryCutAndTypoIsNoticed(t *testing.T) {
	text := sample(t, "a.iso", "10.0.0.1", "[fd00::1]").String()
	for i := len(scheme); i < len(text); i++ {
		typo := []byte(text)
		typo[i] ^= 1
		for _, bad := range []string{text[:i], string(typo)} {
			if _, err := Parse(bad); !errors.Is(err, flic.ErrInvalid) || !errors.Is(err, errDamaged) {
				t.Errorf("%s: %v", bad, err)
			}
		}
	}
}

func TestPastedLinkIsRead(t *testing.T) {
	for _, file := range []string{"a.iso", "ends in a stop."} {
		want := sample(t, file, "10.0.0.1")
		text := want.String()
		for _, pasted := range []string{
			" " + text + "\r\n", `"` + text + `"`, "'" + text + "'", "“" + text + "”", "`" + text + "`", "<" + text + ">",
			"(" + text + ").", "[" + text + "]", "F" + text[1:], "flicget " + text + "\nThanks",
			text[:70] + "\n  " + text[70:], text[:40] + "\u200B" + text[40:], strings.ReplaceAll(text, "%20", " "),
		} {
			if got, err := Parse(pasted); !Is(pasted) || !reflect.DeepEqual(got, want) {
				t.Errorf("%q: got %+v, %v", pasted, got, err)
			}
		}
	}
	for _, name := range []string{"/flic:a", "ndn:/a/flic:b", "ccnx:/flic:", "flic", ""} {
		if Is(name) {
			t.Errorf("%q is taken for a link", name)
		}
	}
}

// sealed returns a link with a good checksum.
func sealed(token []byte, file string) string {
	return scheme + base64.RawURLEncoding.EncodeToString(binary.BigEndian.AppendUint32(token, checksum(token, file))) + "/" + escape(file)
}

func TestNewerVersionIsNamed(t *testing.T) {
	if _, err := Parse(sealed([]byte{2}, "a")); err == nil || !strings.Contains(err.Error(), "newer release") {
		t.Errorf("got %v", err)
	}
}

func FuzzParse(f *testing.F) {
	fixed := "\x01" + strings.Repeat("x", 82)
	f.Add([]byte(fixed+"\x04abcd\x10abcdabcdabcdabcd"), "a")
	f.Add([]byte(fixed+"\x00host"), "a b")
	f.Fuzz(func(t *testing.T, token []byte, file string) {
		_, _ = Parse(file)
		text := sealed(token[:len(token):len(token)], file)
		if l, err := Parse(text); err == nil && (l.String() != text || face.CheckURI(l.Via()) != nil) {
			t.Errorf("%s prints as %s, and leads to %s", text, l, l.Via())
		}
	})
}
