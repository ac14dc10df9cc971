package keys

import (
	"errors"
	"reflect"
	"strings"
	"testing"

	"github.com/flic-icn/flic"
)

const (
	testKeyHex  = "000102030405060708090a0b0c0d0e0f"
	testKeyring = "- number: 7\n  key: \"" + testKeyHex + "\"\n  salt: \"01020304\"\n"
)

func TestParseKeyring(t *testing.T) {
	want := Keyring{{Number: 7, Key: []byte{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15}, Salt: []byte{1, 2, 3, 4}}}
	files := saved([]byte(testKeyring))
	files["unquoted"] = []byte(strings.ReplaceAll(testKeyring, `"`, ""))
	files["documents"] = []byte("---\n# remark\n---\n" + testKeyring)
	files["lone entry in hex"] = []byte("number: 0x7\nkey: 0x" + strings.ToUpper(testKeyHex) + "\nsalt: 01020304\n")
	for how, data := range files {
		if got, err := ParseKeyring(data); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %v, %v", how, got, err)
		}
	}
}

func TestKeyringRoundTrip(t *testing.T) {
	ring := Keyring{must(NewSecret(128)), must(NewSecret(256))}
	ring[1].Publisher, ring[1].Prefix = flic.Hash{1}, "ccnx:/a b/é"
	if got := must(ParseKeyring(ring.Marshal())); !reflect.DeepEqual(got, ring) {
		t.Errorf("got\n%s\nwant\n%s", got.Marshal(), ring.Marshal())
	}
	_, err := NewSecret(192)
	wantInvalid(t, err, "128 or 256")
}

func TestParseKeyringRefuses(t *testing.T) {
	for text, want := range map[string]string{
		"":                                       "holds no key",
		testKeyHex:                               "line 1: a keyring is a list",
		"- key: " + testKeyHex:                   "has no number",
		"- number: 7":                            "has no key",
		"- number: -1":                           "whole number",
		"- key: " + testKeyHex + "00":            "it has 34 characters",
		"- key: \"" + testKeyHex:                 "not valid YAML",
		"- " + testKeyHex + ": 1":                "unknown field",
		testKeyring + "  number: 8":              "line 4: number is given twice",
		testKeyring + "  kdf_salt: abc":          "line 4: kdf_salt",
		testKeyring + "  publisher: me":          "line 4: publisher",
		testKeyring + "  prefix:":                "line 4: prefix",
		"- salt: 0102":                           "8 hex digits",
		string(armour("PRIVATE KEY", []byte{1})): "PEM key",
	} {
		_, err := ParseKeyring([]byte(text))
		if wantInvalid(t, err, want); err != nil && strings.Contains(err.Error(), testKeyHex[:8]) {
			t.Errorf("the error shows the key: %v", err)
		}
	}
}

func FuzzParseKeyring(f *testing.F) {
	f.Add([]byte(testKeyring + "  prefix: &p /a\n  kdf_salt: a1\n---\n- prefix: *p\n"))
	f.Add([]byte(testKeyring + "  prefix: ccnx:/a\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		ring, err := ParseKeyring(data)
		if err != nil {
			if !errors.Is(err, flic.ErrInvalid) {
				t.Errorf("error of no kind: %v", err)
			}
		} else if again, err := ParseKeyring(ring.Marshal()); !reflect.DeepEqual(again, ring) {
			t.Errorf("the keyring does not come back: %v", err)
		}
	})
}
