package api

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// layers returns the folders of the tree in docs/architecture.md, from the top.
func layers(t *testing.T) (folders []string) {
	page, err := os.ReadFile("../../docs/architecture.md")
	if err != nil {
		t.Fatal(err)
	}
	_, tree, _ := strings.Cut(string(page), "## Packages")
	tree = strings.Split(tree, "```")[1]
	for _, row := range regexp.MustCompile(`(?m)^(\S+)`).FindAllStringSubmatch(tree, -1) {
		if _, err := os.Stat("../../" + row[1]); err != nil {
			t.Errorf("the tree shows %s: %v", row[1], err)
		}
		folders = append(folders, row[1])
	}
	return folders
}

func within(path, folder string) bool { return strings.HasPrefix(path+"/", folder+"/") }

// unknownTo lists what a layer must not import, though it lies lower in the tree.
var unknownTo = map[string][]string{
	"internal/content": {"internal/root", "internal/collection", "internal/trust", "fetch", "store", "face", "keys", "icn", "internal/wire"},
	"fetch":            {"store"},
	"store":            {"face", "icn", "internal/wire"},
}

// fault says what is wrong with an import, if anything is.
func fault(layers []string, from, to string) string {
	layer := func(path string) int {
		return slices.IndexFunc(layers, func(folder string) bool { return within(path, folder) })
	}
	switch importer, imported := layer(from), layer(to); {
	case importer < 0 || imported < 0:
		return "is not in the tree"
	case imported < importer:
		return "points up"
	case slices.ContainsFunc(unknownTo[layers[importer]], func(folder string) bool { return within(to, folder) }):
		return "crosses a line that the design draws"
	case to == "config" && !within(from, "cmd"):
		return "is for the commands alone"
	}
	return ""
}

func TestImportsPointDown(t *testing.T) {
	layers := layers(t)
	relative := strings.NewReplacer(module+"/", "", module, ".")
	for _, line := range goList(t, `-f={{.ImportPath}} {{join .Imports " "}}`, "../../...") {
		paths := strings.Fields(line)
		for _, imported := range paths[1:] {
			if !within(imported, module) {
				continue
			}
			from, to := relative.Replace(paths[0]), relative.Replace(imported)
			if why := fault(layers, from, to); why != "" {
				t.Errorf("the import of %s by %s %s; see docs/architecture.md", to, from, why)
			}
		}
	}
}

func TestWrongImportsAreCaught(t *testing.T) {
	layers := layers(t)
	for from, to := range map[string]string{
		"face": "store", "fetch": "internal/collection/walk", "store/internal/pack": "face", "consumer": "producer",
		"internal/content/frames": "icn", ".": "keys", "producer": "config", "internal/new": ".",
	} {
		if fault(layers, from, to) == "" {
			t.Errorf("%s may import %s", from, to)
		}
	}
}

// TestReaderLinksNothingHeavy keeps out of flicget the modules that would slow the start of every fetch.
func TestReaderLinksNothingHeavy(t *testing.T) {
	for _, path := range goList(t, "-deps", "../../cmd/flicget") {
		for _, heavy := range []string{"github.com/prometheus", "github.com/aws", "github.com/minio/minio-go"} {
			if within(path, heavy) {
				t.Errorf("flicget links %s", path)
			}
		}
	}
}
