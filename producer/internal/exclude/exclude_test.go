package exclude

import (
	"bytes"
	"encoding/pem"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/folder"
	"github.com/flic-icn/flic/internal/content/ignore"
	. "github.com/flic-icn/flic/internal/test/archivetest"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer/internal/secret"
)

// pack returns the files and links of a folder's snapshot, and the notices.
func pack(t *testing.T, path string, rules Rules) (files []string, notices string, _ error) {
	t.Helper()
	rules.Notice = func(message string) {
		cause, _, _ := strings.Cut(message, ";")
		notices += strings.ReplaceAll(cause, path+string(filepath.Separator), "") + "\n"
	}
	dir, err := os.OpenRoot(path)
	if err != nil {
		t.Fatal(err)
	}
	defer dir.Close() //nolint:errcheck
	f, err := New(folder.Local(dir), path, rules)
	if err != nil {
		return nil, notices, err
	}
	var stream bytes.Buffer
	if _, err := f.Pack(t.Context(), &stream, false, folder.Memos{}); err != nil {
		return nil, notices, err
	}
	index, err := archive.Open(bytes.NewReader(stream.Bytes()), int64(stream.Len()))
	if err != nil {
		t.Fatal(err)
	}
	for n, err := range index.Walk(index.Top(), 0) {
		if err != nil {
			t.Fatal(err)
		}
		if n.Kind != archive.Dir {
			files = append(files, n.Path)
		}
	}
	slices.Sort(files)
	return files, notices, nil
}

func kept(t *testing.T, path string, rules Rules) (files []string, notices string) {
	t.Helper()
	files, notices, err := pack(t, path, rules)
	if err != nil {
		t.Fatal(err)
	}
	return files, notices
}

func TestPatternsAgreeWithGit(t *testing.T) {
	gitDir := t.TempDir()
	if err := exec.Command("git", "init", "--bare", gitDir).Run(); err != nil {
		t.Skip("git is not installed")
	}
	tree := Tree{}
	for _, dir := range []string{"", "a", "a/a", "a/a/b", "a/b", "b", "b/a", "b/c.o"} {
		if dir != "" {
			tree[dir] = Dir()
		}
		for _, name := range []string{"c", "d.o", "#e", "!f", "g ", "{h,c}", "7", ".i"} {
			tree[archive.Join(dir, name)] = File("")
		}
	}
	path, r := tree.Write(t), rand.New(rand.NewPCG(1, 0))
	globs := []string{
		"*", "*/", "a", "a/", "/a", "c", "/c", "c/", "a/b", "a/*", "a/**", "a/**/", "**/a/b", "**/c", "a/**/c", "*/c", "**", "/**", "*.o", "*.o/", "a**", "?",
		"[!a-c]", "[^ab]", "[[:digit:]]", "[[:punct:]]?", "#e", `\#e`, `\!f`, "c  ", `g\ `, "{h,c}", ".*", "",
	}
	for range 150 {
		var texts []string
		for _, dir := range []string{"", "a"} {
			var text string
			for range r.IntN(4) {
				text += []string{"", "", "!"}[r.IntN(3)] + globs[r.IntN(len(globs))] + "\n"
			}
			texts = append(texts, text)
			if os.WriteFile(filepath.Join(path, dir, ignore.FileName), []byte(text), 0o644) != nil {
				t.Fatal("cannot write the patterns")
			}
		}
		git := exec.Command("git", "--git-dir", gitDir, "--work-tree", ".", "ls-files", "-z", "--others", "--exclude-per-directory", ignore.FileName)
		git.Dir = path
		out, err := git.Output()
		want := strings.FieldsFunc(string(out), func(r rune) bool { return r == 0 })
		if got, _ := kept(t, path, Rules{}); err != nil || !slices.Equal(got, want) {
			t.Fatalf("%q keep\n%q, and git\n%q: %v", texts, got, want, err)
		}
	}
}

func TestGivenPatternsOverruleFiles(t *testing.T) {
	path := Tree{ignore.FileName: File("\ufeffa\r\nb\r\n!c\r\n"), "a": File(""), "b": File(""), "c": File("")}.Write(t)
	if got, _ := kept(t, path, Rules{Patterns: []string{"!b", "c", ".*"}}); !slices.Equal(got, []string{"b"}) {
		t.Errorf("kept %q", got)
	}
	for _, bad := range []string{"[a", `a\`, "./a"} {
		if _, _, err := pack(t, path, Rules{Patterns: []string{bad}}); !errors.Is(err, flic.ErrInvalid) {
			t.Errorf("%s: %v", bad, err)
		}
	}
}

func TestFilesAsEditorsSaveThem(t *testing.T) {
	for what, text := range map[string]string{
		"CRLF": "a\r\nb\r\n", "CR": "a\rb\r", "a mark": "\ufeffa\nb", "Latin-1": "# \xe9\na\nb\n", "CR in a name": "c[\r]\nc\r\r\na\nb\n",
		"UTF-16": "\xff\xfea\x00\r\x00\n\x00b\x00",
	} {
		path := Tree{ignore.FileName: File(text), "a": File(""), "b": File(""), "c": File("")}.Write(t)
		if got, _ := kept(t, path, Rules{}); !slices.Equal(got, []string{ignore.FileName, "c"}) {
			t.Errorf("%s: kept %q", what, got)
		}
	}
}

func newKey(t *testing.T) (*keys.PrivateKey, Value) {
	key, err := keys.Generate(keys.Ed25519)
	if err != nil {
		t.Fatal(err)
	}
	return key, File(string(key.MarshalPEM()))
}

func TestWellKnownNamesAreLeftOut(t *testing.T) {
	path := Tree{".env": File(""), ".env.example": File(""), ".git": Dir(), ".git/config": File(""), "d": Dir(), "d/.npmrc": File("")}.Write(t)
	got, notices := kept(t, path, Rules{})
	if want := `leaving out .env, which often holds passwords
leaving out .git, which belongs to version control
leaving out d/.npmrc, which usually holds credentials
`; !slices.Equal(got, []string{".env.example"}) || filepath.ToSlash(notices) != want {
		t.Errorf("kept %q, with the notices:\n%s", got, notices)
	}
	for _, c := range []struct {
		rules Rules
		want  string
	}{
		{Rules{Patterns: []string{"!.npmrc"}}, ".env.example d/.npmrc"},
		{Rules{Patterns: []string{"*", "!*/", "!.*"}}, ".env.example"},
		{Rules{Guard: secret.Guard{Allow: true}}, ".env .env.example .git/config d/.npmrc"},
	} {
		if got, _ := kept(t, path, c.rules); strings.Join(got, " ") != c.want {
			t.Errorf("%+v kept %q", c.rules, got)
		}
	}
}

func TestOtherSecretsAreRefusedByName(t *testing.T) {
	_, key := newKey(t)
	tree := Tree{"a": File(strings.Repeat("padding\n", 100_000) + key.Data), "index": File("")}
	for i := range maxNamed + 1 {
		tree[fmt.Sprintf("key%02d", i)] = key
	}
	path := tree.Write(t)
	_, _, err := pack(t, path, Rules{Patterns: []string{"!key00"}})
	for text, want := range map[string]bool{"a holds a private key": true, "key00": false, "key09 holds": true, "1 more": true} {
		if !errors.Is(err, flic.ErrInvalid) || strings.Contains(err.Error(), text) != want {
			t.Errorf("looking for %q in: %v", text, err)
		}
	}
	if got, _ := kept(t, path, Rules{Patterns: []string{"key*", "!/a"}}); !slices.Equal(got, []string{"a", "index"}) {
		t.Errorf("kept %q", got)
	}
}

func TestNothingLetsTheSigningKeyOut(t *testing.T) {
	key, file := newKey(t)
	_, other := newKey(t)
	der, _ := pem.Decode(key.MarshalPEM())
	path := Tree{
		"keyring": File(""), "store": Dir(), "store/key": File(""), "bundle": File(other.Data + file.Data), "der": File(string(der.Bytes)),
		"late": File(strings.Repeat("padding\n", 100_000) + file.Data), "other": other, "public": File(string(key.Public().MarshalPEM())),
	}.Write(t)
	rules := Rules{
		Patterns: []string{"!*"}, Store: filepath.Join(path, "store"), Private: []string{filepath.Join(path, "keyring")},
		Guard: secret.Guard{Allow: true, SigningKeys: []flic.Hash{key.Public().ID()}},
	}
	if _, _, err := pack(t, path, rules); !errors.Is(err, flic.ErrInvalid) || !strings.Contains(err.Error(), "late holds the signing key") {
		t.Errorf("a key at the end of a large file: %v", err)
	}
	rules.Patterns = append(rules.Patterns, "late")
	got, notices := kept(t, path, rules)
	if want := `leaving out bundle, which holds the signing key
leaving out der, which holds the signing key
leaving out keyring, which holds a private key
leaving out store, which is the store
`; !slices.Equal(got, []string{"other", "public"}) || notices != want {
		t.Errorf("kept %q, with the notices:\n%s", got, notices)
	}
	if _, _, err := pack(t, filepath.Join(path, "store"), Rules{Store: path}); !errors.Is(err, flic.ErrInvalid) {
		t.Errorf("a folder within the store: %v", err)
	}
	if rules.GuardFor(filepath.Join(path, "store", "key")).Allow || !rules.GuardFor(filepath.Join(path, "other")).Allow {
		t.Error("secrets are not allowed in just those single files that lie outside the store")
	}
}

func TestLinksThatLeaveAreRemarkedOn(t *testing.T) {
	path := Tree{"d": Dir(), "d/in": Link("../..."), "d/top": Link(".."), "d/up": Link("../../x"), "root": Link("/etc")}.Write(t)
	got, notices := kept(t, path, Rules{})
	if want := `warning: d/up is a link to ../../x, which leads out of the folder
warning: root is a link to /etc, which leads out of the folder
`; len(got) != 4 || filepath.ToSlash(notices) != want {
		t.Errorf("kept %q, with the notices:\n%s", got, notices)
	}
}
