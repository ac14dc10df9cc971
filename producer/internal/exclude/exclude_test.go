package exclude

import (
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
	. "github.com/flic-icn/flic/internal/test/archivetest"
	"github.com/flic-icn/flic/keys"
)

// kept returns the files that the rules let through, and the notices.
func kept(t *testing.T, path string, rules Rules) (files []string, notices string) {
	t.Helper()
	rules.Notice = func(format string, args ...any) {
		cause, _, _ := strings.Cut(fmt.Sprintf(format, args...), ";")
		notices += strings.ReplaceAll(cause, path+string(filepath.Separator), "") + "\n"
	}
	f, err := New(path, rules)
	if err != nil {
		t.Fatal(err)
	}
	dir, err := os.OpenRoot(path)
	if err != nil {
		t.Fatal(err)
	}
	err = folder.Walk(t.Context(), dir, f.Options(), func(it *folder.Item) error {
		if it.Kind != archive.Dir {
			files = append(files, it.Path)
		}
		return nil
	})
	if f.Finish(); errors.Join(err, dir.Close()) != nil {
		t.Fatal(err)
	}
	slices.Sort(files)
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
			if texts = append(texts, text); os.WriteFile(filepath.Join(path, dir, ignoreFile), []byte(text), 0o644) != nil {
				t.Fatal("cannot write the patterns")
			}
		}
		git := exec.Command("git", "--git-dir", gitDir, "--work-tree", ".", "ls-files", "-z", "--others", "--exclude-per-directory", ignoreFile)
		git.Dir = path
		out, err := git.Output()
		want := strings.FieldsFunc(string(out), func(r rune) bool { return r == 0 })
		if got, _ := kept(t, path, Rules{}); err != nil || !slices.Equal(got, want) {
			t.Fatalf("%q keep\n%q, and git\n%q: %v", texts, got, want, err)
		}
	}
}

func TestGivenPatternsOverruleFiles(t *testing.T) {
	path := Tree{ignoreFile: File("\ufeffa\r\nb\r\n!c\r\n"), "a": File(""), "b": File(""), "c": File("")}.Write(t)
	if got, _ := kept(t, path, Rules{Patterns: []string{"!b", "c", ".*"}}); !slices.Equal(got, []string{"b"}) {
		t.Errorf("kept %q", got)
	}
	for _, bad := range []string{"[a", `a\`, "./a"} {
		if _, err := New(path, Rules{Patterns: []string{bad}}); !errors.Is(err, flic.ErrInvalid) {
			t.Errorf("%s: %v", bad, err)
		}
	}
}

func TestFilesAsEditorsSaveThem(t *testing.T) {
	for what, text := range map[string]string{
		"CRLF": "a\r\nb\r\n", "CR": "a\rb\r", "a mark": "\ufeffa\nb", "Latin-1": "# \xe9\na\nb\n", "CR in a name": "c[\r]\nc\r\r\na\nb\n",
		"UTF-16": "\xff\xfea\x00\r\x00\n\x00b\x00",
	} {
		path := Tree{ignoreFile: File(text), "a": File(""), "b": File(""), "c": File("")}.Write(t)
		if got, _ := kept(t, path, Rules{}); !slices.Equal(got, []string{ignoreFile, "c"}) {
			t.Errorf("%s: kept %q", what, got)
		}
	}
}

func TestSecrets(t *testing.T) {
	key, _ := keys.Generate(keys.Ed25519)
	other, _ := keys.Generate(keys.Ed25519)
	der, _ := pem.Decode(key.MarshalPEM())
	path := Tree{
		".env": File(""), ".env.example": File(""), ".env.local": File(""), ".git": Dir(), "keyring": File(""), "store": Dir(), "store/key": File(""),
		"bundle": File(string(other.MarshalPEM()) + string(key.MarshalPEM())), "der": File(string(der.Bytes)),
		"other": File(string(other.MarshalPEM())), "public": File(string(key.Public().MarshalPEM())),
		"quoted": File(fmt.Sprintf(`{"private_key": %q}`, other.MarshalPEM())), "source": File(`const start = "-----BEGIN PRIVATE KEY-----"`),
	}.Write(t)
	rules := Rules{Patterns: []string{"!*"}, Store: filepath.Join(path, "store"), Private: []string{filepath.Join(path, "keyring")}, Key: key.Public().ID()}
	got, notices := kept(t, path, rules)
	if !slices.Equal(got, []string{".env", ".env.example", ".env.local", "other", "public", "quoted", "source"}) {
		t.Errorf("kept %q", got)
	}
	if want := `warning: publishing .env, which often holds passwords
warning: publishing .env.local, which often holds passwords
warning: publishing .git, which holds a repository's whole history
leaving out bundle, which holds the signing key
leaving out der, which holds the signing key
leaving out keyring, which holds a private key
warning: publishing other, which looks like a private key
warning: publishing quoted, which looks like a private key
leaving out store, which is the store and holds its private keys
`; notices != want {
		t.Errorf("the notices are:\n%s", notices)
	}
	if _, err := New(filepath.Join(path, ".git"), Rules{Store: path}); !errors.Is(err, flic.ErrInvalid) {
		t.Errorf("a folder within the store: %v", err)
	}
}
