package docs

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/flic-icn/flic/integration/internal/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

// A stage is what a page takes for granted, and what it must leave behind.
type stage struct {
	needs         []string
	before, after string
	nfd           bool
}

const (
	serving  = "flicd serve &\n"
	withKey  = "flicd keygen publisher\n"
	withFile = "seq 100000 > file\n"
)

var stages = map[string]stage{
	"publishing.md": {after: "cmp numbers.txt copy.txt; flicd verify --store mirror-store"},
	"delta.md":      {after: "cmp data.txt copy.txt"},
	"snapshots.md": {
		before: withKey + serving + "mkdir -p public/docs; seq 9 > public/docs/index.html",
		after:  "diff -r public copy; cmp public/docs/index.html index.html",
	},
	"web.md":  {before: withKey + "mkdir public; seq 9 > public/index.html", after: "diff -r public copy"},
	"keys.md": {before: withFile + serving, after: "cmp file certified"},
	"encryption.md": {
		needs:  []string{"age", "age-keygen"},
		before: withKey + withFile + serving + "cp file report.pdf; cp file plan.pdf; flicd keygen alice; flicd keygen bob",
		after:  "cmp file report-copy.pdf; cmp file plan",
	},
	"forwarders.md": {
		nfd: true,
		// A person types more slowly than a route is registered.
		before: withKey + `seq 100000 > debian.iso
			flicget() { for _ in {1..100}; do command flicget "$@" && return; done; false; }`,
		after: "cmp debian.iso iso",
	},
	"gateway.md": {
		needs:  []string{"curl"},
		before: withKey + withFile + serving + "for wire in ndn ccnx; do flicd publish $wire:/iso/debian.iso file --key publisher; done",
		after:  "cmp file debian.iso",
	},
}

func pages(t *testing.T) map[string]string {
	paths, _ := filepath.Glob(filepath.Join(rig.Root(t), "docs", "*.md"))
	top, _ := filepath.Glob(filepath.Join(rig.Root(t), "*.md"))
	texts := make(map[string]string)
	for _, path := range append(paths, top...) {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		texts[path] = string(text)
	}
	return texts
}

var block = regexp.MustCompile("(?ms)^```sh\n(.*?)^```$")

func TestCommandsRun(t *testing.T) {
	for path, text := range pages(t) {
		var script string
		for _, match := range block.FindAllStringSubmatch(text, -1) {
			if !strings.HasPrefix(match[1], "make ") { // this test is part of that
				script += match[1]
			}
		}
		if script == "" {
			continue
		}
		t.Run(filepath.Base(path), func(t *testing.T) {
			t.Parallel()
			s := stages[filepath.Base(path)]
			rig.Need(t, append(s.needs, "bash")...)
			// The pages use the default port, so each has a network of its own.
			h := rig.NewNamespace(t).With("PATH="+filepath.Dir(rig.Binary(t, "flicd"))+":"+os.Getenv("PATH"), "NDN_CLIENT_TRANSPORT=udp://127.0.0.1:6363")
			if s.nfd {
				nfd := h.Forwarder(rig.NFD, rig.ForwarderOptions{})
				h, script = nfd.Client(), strings.ReplaceAll(script, "unix:///run/nfd/nfd.sock", nfd.Unix)
			}
			h.Must("bash", "-euxo", "pipefail", "-c", strings.Join([]string{`trap 'kill $(jobs -p) || true; wait' EXIT`, s.before, script, s.after}, "\n"))
		})
	}
}

var (
	link     = regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`)
	heading  = regexp.MustCompile(`(?m)^#+ (.*)$`)
	notInTag = regexp.MustCompile(`[^\w -]`)
)

func TestLinksLeadSomewhere(t *testing.T) {
	all := pages(t)
	for path, text := range all {
		for _, match := range link.FindAllStringSubmatch(text, -1) {
			target := path
			if match[1] != "" {
				target = filepath.Join(filepath.Dir(path), match[1])
			}
			_, err := os.Stat(target)
			anchored := match[2] == "" || slices.ContainsFunc(heading.FindAllStringSubmatch(all[target], -1), func(h []string) bool {
				return strings.ReplaceAll(notInTag.ReplaceAllString(strings.ToLower(h[1]), ""), " ", "-") == match[2]
			})
			if err != nil || !anchored {
				t.Errorf("%s: nothing is at %s", filepath.Base(path), match[0][1:])
			}
		}
	}
}
