package conformance

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/flic-icn/flic/integration/internal/rig"
)

// The page names each test after its folder.
func TestPageNamesRealTests(t *testing.T) {
	root := rig.Root(t)
	read := func(path string) string {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		return string(text)
	}
	page := read(filepath.Join(root, "docs", "conformance.md"))

	var tests []string
	declaration := regexp.MustCompile(`(?m)^func (Test\w+)\(t \*testing\.T\)`)
	err := filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && (entry.Name() == ".git" || entry.Name() == "node_modules") {
			return fs.SkipDir
		}
		if strings.HasSuffix(path, "_test.go") {
			for _, found := range declaration.FindAllStringSubmatch(read(path), -1) {
				tests = append(tests, filepath.Base(filepath.Dir(path))+"."+found[1])
			}
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	named := regexp.MustCompile(`(?:\w+\.)?\bTest[A-Z]\w*`).FindAllString(page, -1)
	if len(named) == 0 {
		t.Fatal("the page names no test")
	}
	// Each row of a table that has a column for tests must name one.
	for _, table := range regexp.MustCompile(`(?m)^\|.*\| Test \|\n\|[-|]+\n((?:\|.*\n)+)`).FindAllStringSubmatch(page, -1) {
		for row := range strings.Lines(table[1]) {
			if !strings.Contains(row, ".Test") {
				t.Errorf("no test for %s", row)
			}
		}
	}
	for _, name := range named {
		if !slices.Contains(tests, name) {
			t.Errorf("%s does not exist", name)
		}
	}
}
