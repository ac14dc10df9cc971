package conformance

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/flic-icn/flic/integration/internal/rig"
)

// The page lists its packages in rows of a short name and a folder, and names
// each test after one of those.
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
	for _, row := range regexp.MustCompile("(?m)^\\| `(\\w+)` \\| `([\\w/]+)` \\|").FindAllStringSubmatch(page, -1) {
		files, _ := filepath.Glob(filepath.Join(root, row[2], "*_test.go"))
		for _, file := range files {
			for _, found := range declaration.FindAllStringSubmatch(read(file), -1) {
				tests = append(tests, row[1]+"."+found[1])
			}
		}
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
