package main

import (
	"encoding/json"
	"encoding/xml"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
)

func needLinux(t *testing.T) {
	t.Helper()
	if runtime.GOOS != "linux" {
		t.Skip("the benchmark runs only on Linux")
	}
}

// The encrypted suite needs nothing but Go, and fetch runs or says why not.
func TestSuites(t *testing.T) {
	needLinux(t)
	dir, out := t.TempDir(), t.TempDir()
	jsonPath, svgPath := filepath.Join(out, "json"), filepath.Join(out, "svg")
	o, err := parse([]string{"-size", "1MiB", "encrypted", "fetch", "-runs", "2", "-dir", dir, "-json", jsonPath, "-svg", svgPath}, io.Discard)
	if err != nil {
		t.Fatal(err)
	}
	var markdown strings.Builder
	if err := run(t.Context(), o, &markdown); err != nil {
		t.Fatal(err)
	}
	var r report
	if err := json.Unmarshal(read(t, jsonPath), &r); err != nil {
		t.Fatal(err)
	}
	want := []int{2, 5}
	if strings.Contains(r.Tables[1].Skipped, "install") {
		want[1] = 0
	}
	runs := []int{2, 2 * briefRuns}
	for i, table := range r.Tables {
		if len(table.Rows) != want[i] {
			t.Errorf("%s has %d rows, want %d", table.Suite, len(table.Rows), want[i])
		}
		for _, row := range slices.DeleteFunc(table.Rows, func(r row) bool { return r.Unit == "MiB" && r.Verdict != "" }) {
			if len(row.Ours.Runs) != runs[i] || row.Ratio != row.Ours.Value/row.Baseline.Value || row.Verdict == "" ||
				row.Ours.Cost.ServerCPU == 0 || row.Ours.Cost.ServerMiB == 0 || !strings.Contains(markdown.String(), "| "+row.Work) {
				t.Errorf("%+v is incomplete, or not in\n%s", row, &markdown)
			}
		}
	}
	var svg struct {
		Rects []struct{} `xml:"rect"`
	}
	if err := xml.Unmarshal(read(t, svgPath), &svg); err != nil || len(svg.Rects) != min(3, 1+want[1]) {
		t.Errorf("the plot has %d rectangles, want a background and two bars for the fetch: %v", len(svg.Rects), err)
	}
	if left, _ := filepath.Glob(filepath.Join(dir, "bench*")); left != nil {
		t.Errorf("left behind: %v", left)
	}
}

// The steps of this suite fail unless they run in their order.
func TestDeltaSuite(t *testing.T) {
	needLinux(t)
	if wants := missing([]string{"rsync"}); wants != "" {
		t.Skip(wants)
	}
	o, err := parse([]string{"-size", "4MiB", "-dir", t.TempDir(), "delta"}, io.Discard)
	if err != nil {
		t.Fatal(err)
	}
	var markdown strings.Builder
	if err := run(t.Context(), o, &markdown); err != nil {
		t.Fatal(err)
	}
	// Each of two updates is fetched last, on each wire. Only one has a limit on what is mirrored.
	for work, want := range map[string]int{"flicget --seed receives": 4, "publish stores": 2, "mirror receives": 2} {
		if n := strings.Count(markdown.String(), work); n != want {
			t.Errorf("%d rows say %q, want %d:\n%s", n, work, want, &markdown)
		}
	}
}

func read(t *testing.T, path string) []byte {
	t.Helper()
	b, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func TestOutputIsChecked(t *testing.T) {
	needLinux(t)
	l := &lab{ctx: t.Context(), work: t.TempDir()}
	f, err := l.create(noise(kib))
	if err != nil {
		t.Fatal(err)
	}
	output := l.path("output")
	for _, tt := range []struct {
		step command
		want string
	}{
		{cmd("cp", f.path, output), ""},
		{cmd("touch", output), "differs"}, // as the copy that was there has gone
		{cmd("true"), "no such file"},
		{cmd("false"), "exit status 1"},
	} {
		if err := os.WriteFile(output, read(t, f.path), 0o600); err != nil {
			t.Fatal(err)
		}
		_, err := l.measure(download("test", f, output, nil, tt.step))
		if (err == nil) != (tt.want == "") || err != nil && !strings.Contains(err.Error(), tt.want) {
			t.Errorf("%s: got %v, want %q", tt.step, err, tt.want)
		}
	}
}

func TestVerdicts(t *testing.T) {
	for goal, want := range map[target]string{
		{}:              "",
		{MinRatio: 1.5}: "met", {MinRatio: 1.6}: "missed",
		{Min: 3}: "met", {Min: 4}: "missed",
		{Max: 3}: "met", {Max: 2}: "missed",
	} {
		l := &lab{table: &table{}}
		l.add(row{Ours: figureOf(90, 1, 3), Baseline: figureOf(3, 1), Target: goal})
		if got := l.table.Rows[0].Verdict; got != want {
			t.Errorf("3 beside 2, with %+v: got %q, want %q", goal, got, want)
		}
	}
}

func TestPageIsUpdated(t *testing.T) {
	const before = "a\n<!-- bench: one -->\n| old |\n|---|\n\n| other |\n<!-- bench: failed -->\n| kept |\n"
	const after = "a\n<!-- bench: one -->\n| Work | Result | Ratio |\n|---|---|---|\n| theirs | 2 s | |\n" +
		"| ours | 3 s | **1.50** |\n\n| other |\n<!-- bench: failed -->\n| kept |\n"
	page := filepath.Join(t.TempDir(), "page.md")
	if err := os.WriteFile(page, []byte(before), 0o600); err != nil {
		t.Fatal(err)
	}
	l := &lab{table: &table{Suite: "one"}}
	l.add(row{Work: "ours", Unit: "s", Ours: figureOf(3), Beside: "theirs", Baseline: figureOf(2), Target: target{MinRatio: 2}})
	l.add(row{Work: "a part of that", Unit: "s", Ours: figureOf(1), Detail: true})
	err := report{Tables: []table{*l.table, {Suite: "failed", Rows: l.table.Rows, Failed: "why"}, {Suite: "unmarked"}}}.update(page)
	if got := string(read(t, page)); got != after || err != nil {
		t.Errorf("got %v and\n%s", err, got)
	}
}

func TestPageChoosesItsSuites(t *testing.T) {
	for text, want := range map[string]string{
		"<!-- bench: headlines -->\n<!-- bench: web -->\n<!-- bench: fetch -->\n": "web fetch",
		"<!-- bench: fetch -->\n<!-- bench: wbe -->\n":                            `there is no suite "wbe"`,
		"No tables.\n": "has no line such as",
	} {
		page := filepath.Join(t.TempDir(), "page.md")
		if err := os.WriteFile(page, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		o, err := parse([]string{"-page", page}, io.Discard)
		var names []string
		for _, s := range o.suites {
			names = append(names, s.name)
		}
		got := strings.Join(names, " ")
		if err != nil {
			got = err.Error()
		}
		if !strings.Contains(got, want) {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}

func TestEdited(t *testing.T) {
	const size, places = 100_000, 100
	older, _ := io.ReadAll(noise(size))
	newer, _ := io.ReadAll(edited(size, places))
	parts := strings.Split(string(newer), "twenty bytes put in.")
	if len(newer) != size+20*places || strings.Join(parts, "") != string(older) || slices.Contains(parts, "") {
		t.Errorf("got %d bytes in %d parts", len(newer), len(parts))
	}
}

func TestEveryMissingToolHasASource(t *testing.T) {
	t.Setenv("PATH", "")
	for _, s := range suites() {
		if wants := missing(s.tools); strings.Contains(wants, "install .") {
			t.Errorf("%s: %s", s.name, wants)
		}
	}
}

func TestBadArguments(t *testing.T) {
	for _, args := range []string{"fetc", "-size 1", "-size big", "-runs 0", "-old a", "fetch -what"} {
		if _, err := parse(strings.Fields(args), io.Discard); err == nil {
			t.Errorf("%q is accepted", args)
		}
	}
}
