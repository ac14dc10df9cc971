package main

import (
	"fmt"
	"os"
	"regexp"
	"slices"
)

// headlinesMark names the one table of a page that no single suite fills.
const headlinesMark = "headlines"

// update renews the tables of the Markdown page at path, if that is named. The page chooses
// its tables, each by a line such as <!-- bench: fetch -->.
func (r report) update(path string) error {
	if path == "" {
		return nil
	}
	page, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	for _, t := range r.Tables {
		if t.Failed == "" && t.Skipped == "" && len(t.Rows) > 0 {
			page = replaceTable(page, t.Suite, t.forUsers().grid())
		}
	}
	if headlines, all := r.headlines(); all {
		page = replaceTable(page, headlinesMark, headlineGrid(headlines))
	}
	return os.WriteFile(path, page, 0o644)
}

// suitesOf returns the names of the suites that a page has tables for.
func suitesOf(path string) (names []string, err error) {
	page, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	for _, mark := range regexp.MustCompile(markOf("(.*)")).FindAllStringSubmatch(string(page), -1) {
		if mark[1] != headlinesMark {
			names = append(names, mark[1])
		}
	}
	if names == nil {
		return nil, fmt.Errorf("%s has no line such as %q", path, markOf("fetch"))
	}
	return names, nil
}

func markOf(name string) string { return "<!-- bench: " + name + " -->\n" }

func replaceTable(page []byte, name, table string) []byte {
	mark := markOf(name)
	old := regexp.MustCompile(regexp.QuoteMeta(mark) + `(\|.*\n)*`)
	return old.ReplaceAllLiteral(page, []byte(mark+table))
}

// forUsers leaves out the targets and the detail, which are for those who work on flic.
func (t table) forUsers() table {
	t.Rows = slices.DeleteFunc(slices.Clone(t.Rows), func(r row) bool { return r.Detail })
	for i := range t.Rows {
		t.Rows[i].Target, t.Rows[i].Verdict = target{}, ""
	}
	return t
}
