package keys

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/flic-icn/flic"
)

func TestLoadIdentities(t *testing.T) {
	dir, key := t.TempDir(), must(Generate(P256))
	load := func(name string, data []byte) ([]*PrivateKey, error) {
		if err := os.WriteFile(filepath.Join(dir, name), data, 0o600); err != nil {
			t.Fatal(err)
		}
		return LoadIdentities(filepath.Join(dir, name), nil)
	}
	if got := must(load("my key", key.MarshalPEM())); len(got) != 1 || got[0].Scope() != (Scope{}) {
		t.Fatalf("a key's own file gives %v", got)
	}

	want := []Scope{{Publisher: flic.Hash{1}, Prefix: "ccnx:/a"}, {Prefix: "/b"}}
	list := "- key_file: my key\n  publisher: " + want[0].Publisher.String() + "\n  prefix: ccnx:/a\n- key_file: my key\n  prefix: /b\n"
	for how, data := range saved([]byte(list)) {
		got, err := load("list", data)
		if err != nil || len(got) != 2 || got[0].Scope() != want[0] || got[1].Scope() != want[1] || got[1].Public().ID() != key.Public().ID() {
			t.Errorf("%s: got %v and %v", how, got, err)
		}
	}

	for text, words := range map[string]string{
		"- key_file: my key\n  prefix:":     "line 2: prefix must be a name",
		"- key_file: my key\n  prefx: /a":   "line 2: unknown field",
		"- key_file: my key\n- prefix: /a":  "line 2: the entry has no key_file",
		"- key_file: my key\n  publisher: ": "publisher must be",
		"- key_file:":                       "key_file must be",
		"- key_file: list":                  "not a private key",
		"# key_file":                        "not a private key",
	} {
		_, err := load("list", []byte(text))
		wantInvalid(t, err, words)
	}
}

func TestKeyFileInTheHomeFolder(t *testing.T) {
	key := must(Generate(Ed25519))
	home := filepath.Dir(writeFile(t, key.MarshalPEM()))
	t.Setenv("HOME", home)
	t.Setenv("USERPROFILE", home)
	got, err := LoadIdentities(writeFile(t, []byte("# no -----BEGIN here\n- key_file: ~/key\n")), nil)
	if err != nil || len(got) != 1 || got[0].Public().ID() != key.Public().ID() {
		t.Errorf("got %v, %v", got, err)
	}
}

func FuzzIdentities(f *testing.F) {
	addKeyFiles(f)
	f.Fuzz(func(t *testing.T, data []byte) {
		all, err := parseIdentities(data, nil)
		if (err == nil) == (len(all) == 0) {
			t.Fatalf("got %v, %v", all, err)
		}
		only, err := parseOnlyPrivate(data, nil)
		if err == nil && (len(all) != 1 || all[0].Public().ID() != only.Public().ID()) {
			t.Errorf("%v is the only key of %v", only, all)
		}
	})
}

func FuzzBindings(f *testing.F) {
	f.Add([]byte("- key_file: a\n  prefix: /b\n"))
	f.Add([]byte("# my key_file: a\n- {prefix: /a#b, \"key_file\": ~/a}\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		list, _ := parseBindings(data)
		for _, b := range list {
			if b.path == "" {
				t.Errorf("%q gives an entry without a key", data)
			}
		}
	})
}
