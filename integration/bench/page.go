package main

import (
	"bytes"
	"os"
	"regexp"
	"slices"
)

// update renews the tables of the Markdown page at path, if that is named. The page chooses
// its tables, each by a line such as <!-- bench: fetch -->. They are given without targets,
// which are for those who work on flic, and not for those who use it.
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
			page = replaceTable(page, t.Suite, t.withoutTargets().grid())
		}
	}
	if headlines, all := r.headlines(); all {
		page = replaceTable(page, "headlines", headlineGrid(headlines))
	}
	return os.WriteFile(path, page, 0o644)
}

// suitesOf returns the names of the suites that a page has tables for.
func suitesOf(path string) (names []string, err error) {
	page, err := os.ReadFile(path)
	for _, s := range suites() {
		if bytes.Contains(page, []byte(markOf(s.name))) {
			names = append(names, s.name)
		}
	}
	return names, err
}

func markOf(name string) string { return "<!-- bench: " + name + " -->\n" }

func replaceTable(page []byte, name, table string) []byte {
	mark := markOf(name)
	old := regexp.MustCompile(regexp.QuoteMeta(mark) + `(\|.*\n)*`)
	return old.ReplaceAllLiteral(page, []byte(mark+table))
}

func (t table) withoutTargets() table {
	t.Rows = slices.Clone(t.Rows)
	for i := range t.Rows {
		t.Rows[i].Target, t.Rows[i].Verdict = target{}, ""
	}
	return t
}
