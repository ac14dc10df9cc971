package ignore

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/flic-icn/flic"
	. "github.com/flic-icn/flic/internal/test/archivetest"
)

func TestShellPaths(t *testing.T) {
	top := Tree{
		"site": Dir(), "site/drafts": Dir(), "site/drafts/plan": File(""), "site/[id]": File(""), "site/#a ": File(""), "site/index": File(""),
		"site/now": Link("drafts"), "site/both": File(""), "site/site": Dir(), "site/site/both": File(""), "alias": Link("site"),
		"other": Dir(), "other/a.log": File(""),
	}.Write(t)
	t.Setenv("HOME", top)
	const refused = ""
	for _, c := range []struct{ cwd, dir, pattern, excluded string }{
		{".", "site", "drafts", "drafts/plan"},
		{".", "site", "/drafts/", "drafts/plan"},
		{".", "site", "site/drafts/", "drafts/plan"},
		{".", "site/", "./site//drafts", "drafts/plan"},
		{".", "site", "site/drafts/*", "drafts/plan"},
		{".", "site", filepath.Join(top, "site/drafts"), "drafts/plan"},
		{".", "site", "~/site/drafts", "drafts/plan"},
		{".", "site", "alias/drafts", "drafts/plan"},
		{".", "alias", "site/drafts", "drafts/plan"},
		{".", "site", "site/now/plan", "drafts/plan"},
		{".", "site", "site/now/", "now"},
		{".", "site", "site/[id]", "[id]"},
		{".", "new", "new/cache", "cache"},
		{"site", ".", "#a ", "#a "},
		{"site", ".", "./drafts", "drafts/plan"},
		{"site", ".", "../site/drafts", "drafts/plan"},
		{"site/drafts", "..", "./plan", "drafts/plan"},
		{".", "site", filepath.Join(top, "*/drafts"), "drafts/plan"},
		{".", "site", "~/*/drafts/p*", "drafts/plan"},
		{".", "site", "~/**/plan", "drafts/plan"},
		{"site", ".", "../*/drafts", "drafts/plan"},
		{".", "site", "/var/log/*", "var/log/a"},
		{".", "site", "other/*.log", "other/a.log"},
		{".", "site", filepath.Join(top, "other/*.log"), refused},
		{".", "site", filepath.Join(top, "other/a.log"), refused},
		{".", "site", "~/other/*.log", refused},
		{".", "site", "site/both", refused},
		{".", "site", "./drafts", refused},
		{".", "site", "../drafts", refused},
		{".", "site", "./site", refused},
		{".", "site", filepath.Join(top, "site"), refused},
		{".", "site", "[a", refused},
		{".", "site", `a\`, refused},
	} {
		t.Chdir(filepath.Join(top, c.cwd))
		rules, err := New(c.dir, []string{c.pattern})
		switch {
		case c.excluded == refused:
			if !errors.Is(err, flic.ErrInvalid) {
				t.Errorf("%+v: %v", c, err)
			}
		case err != nil || !rules.Excludes(c.excluded, false) || rules.Excludes("index", false):
			t.Errorf("%+v: the rules are %+v: %v", c, rules, err)
		}
	}
}

func TestVerdicts(t *testing.T) {
	for _, c := range []struct {
		file, given string
		want        Verdict
	}{
		{"b", "", Ordinary},
		{"*.pem", "", Excluded},
		{"!key.pem", "", Wanted},
		{"!a/**", "", Wanted},
		{"*.pem\n!key.pem", "", Wanted},
		{"*\n!*/\n!*.pem\n!a/**", "", Ordinary},
		{"*.pem", "!/a/key.pem", Wanted},
		{"!key.pem", "*.pem", Excluded},
		{"\ufeffkey.pem\r\nb\r\n", "", Excluded},
		{"b\rkey.pem\r", "", Excluded},
		{"b\n\ufeffkey.pem\n", "", Excluded},
		{"b\r\r\nkey.pem\r\r\n", "", Excluded},
		{"b\r\nkey.pem\r\r\n", "", Ordinary},
		{"b\r\nkey.pem\x1a", "", Excluded},
		{"# \xe9\nkey.pem", "", Excluded},
		{"\xff\xfeb\x00\r\x00\n\x00*\x00", "", Excluded},
	} {
		rules, err := New(t.TempDir(), strings.Fields(c.given))
		if err != nil {
			t.Fatal(err)
		}
		rules, err = rules.WithFile("", []byte(c.file))
		if got := rules.Judge("a/key.pem", false); err != nil || got != c.want {
			t.Errorf("%+v: the verdict is %d: %v", c, got, err)
		}
	}
}

func TestPatternsThatWouldMissAreRefused(t *testing.T) {
	for line, want := range map[string]string{
		"caf\xe9":         "line 2 is not UTF-8",
		"  private":       "line 2 begins with a space",
		"\tprivate":       "line 2 begins with a space",
		"! private":       "line 2 begins with a space",
		"private\t":       "line 2 ends with a tab",
		"private\u00a0 ":  "line 2 ends with a tab or a special space",
		"private # notes": "line 2 has a comment",
		"private\t#why":   "line 2 has a comment",
	} {
		err := CheckFile([]byte("a\n" + line + "\n"))
		if !errors.Is(err, flic.ErrInvalid) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", line, err, want)
		}
	}
	for line, name := range map[string]string{
		"a b  ": "a b", `\ a`: " a", `a\ `: "a ", "a\\\t": "a\t", `track \#1`: "track #1", "c#": "c#", "Icon\r\r": "Icon\r",
	} {
		text := []byte("  # caf\xe9\n\t\n" + line + "\n")
		rules, err := Rules{}.WithFile("", text)
		if err := errors.Join(err, CheckFile(text)); err != nil || !rules.Excludes(name, false) {
			t.Errorf("%q does not exclude %q: %v", line, name, err)
		}
	}
}

func TestFileAppliesBelowItsFolder(t *testing.T) {
	rules, err := Rules{}.WithFile("a", []byte("x"))
	if err != nil || !rules.Excludes("a/b/x/y", false) || rules.Excludes("x", false) || rules.Excludes("ab/x", false) {
		t.Errorf("the rules are %+v: %v", rules, err)
	}
}

func TestWellKnownNames(t *testing.T) {
	for _, path := range strings.Fields(".git a/.hg CVS .env .ENV a/.env.local .env~ .ssh .aws .netrc .npmrc .git-credentials a/.docker/config.json") {
		if WhySecret(path) == "" {
			t.Errorf("%s is not secret", path)
		}
	}
	for _, path := range strings.Fields(".gitignore .github CVs .env.example .env.local.sample .environment go.env config.json .docker .well-known") {
		if WhySecret(path) != "" {
			t.Errorf("%s is secret", path)
		}
	}
}

func FuzzPatterns(f *testing.F) {
	f.Add("a/**/[[:alpha:]]*\\ \n!/b/", "a/b/c")
	f.Fuzz(func(t *testing.T, text, path string) {
		rules, givenErr := New(os.TempDir(), []string{text})
		rules, fileErr := rules.WithFile("", []byte(text))
		for _, err := range []error{givenErr, fileErr, CheckFile([]byte(text))} {
			if err != nil && !errors.Is(err, flic.ErrInvalid) {
				t.Fatal(err)
			}
		}
		rules.Excludes(path, false)
	})
}

func TestPatternsThatNameOnlyWhatIsOutside(t *testing.T) {
	t.Chdir(Tree{"site": Dir(), "site/both": Dir(), "both": Dir(), "both/a": File(""), "other": Dir(), "other/a.log": File("")}.Write(t))
	for pattern, want := range map[string]bool{
		"other/*.log": true, "other/a.log": true, "other/*.txt": false, "other": false, "both/*": false, "site/*": false, "*/a.log": false,
	} {
		if got := NamesOutside("site", pattern); got != want {
			t.Errorf("%s: got %v", pattern, got)
		}
	}
	if rules, err := New("site", []string{"*/*.log"}); err != nil || rules.Excludes("a.log", false) {
		t.Errorf("a pattern of git's was taken for a path: %v", err)
	}
}
