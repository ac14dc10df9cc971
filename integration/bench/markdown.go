package main

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/flic-icn/flic/internal/base/units"
)

func (r report) heading() string {
	s := fmt.Sprintf("Medians of %d alternating runs, or more of brief commands, at a size of %s, on %s.\n", r.Runs, units.FormatSize(r.Size), r.Machine)
	s += "CPU is in seconds per GiB, and memory is peak anonymous resident MiB; both are given as client+server.\n"
	if r.Size != fullSize {
		s += fmt.Sprintf("The targets are set for %s.\n", units.FormatSize(fullSize))
	}
	return s
}

func (t table) markdown() string {
	s := fmt.Sprintf("\n### %s: %s (%.0f s)\n", t.Suite, t.About, t.Seconds)
	if len(t.Rows) > 0 {
		s += "\n" + t.grid()
	}
	if t.Skipped != "" {
		s += "\nSkipped: " + t.Skipped + "\n"
	}
	if t.Failed != "" {
		s += "\nFAILED: " + t.Failed + "\n"
	}
	return s
}

// grid lays out the rows. A baseline that they all share gets a row of its own.
func (t table) grid() string {
	first := t.Rows[0]
	shared := first.Beside != "" && !slices.ContainsFunc(t.Rows, func(r row) bool {
		return r.Beside != "" && (r.Beside != first.Beside || r.Baseline.Value != first.Baseline.Value)
	})
	cells := [][]string{{"Work", "Result", "Beside", "Ratio", "Target", "CPU", "Memory"}}
	if shared {
		cells = append(cells, row{Work: first.Beside, Unit: first.Unit, Ours: first.Baseline}.cells(false))
	}
	for _, r := range t.Rows {
		cells = append(cells, r.cells(!shared))
	}
	return grid(cells)
}

func (r row) cells(withBaseline bool) []string {
	var baseline, ratio, goal string
	if r.Beside != "" {
		ratio = "**" + number(r.Ratio) + "**"
	}
	if r.Beside != "" && withBaseline {
		baseline = r.Beside + ": " + number(r.Baseline.Value) + " " + r.Unit
	}
	t := r.Target
	switch {
	case t.MinRatio > 0:
		goal = fmt.Sprintf("%.4g×", t.MinRatio)
	case t.MaxRatio > 0:
		goal = fmt.Sprintf("≤%.4g×", t.MaxRatio)
	case t.Min > 0:
		goal = fmt.Sprintf("≥%.4g", t.Min)
	case t.Max > 0:
		goal = fmt.Sprintf("≤%.4g", t.Max)
	}
	if r.Verdict == "missed" {
		goal += ", missed"
	}
	cpu, peak := r.Ours.Cost.cells()
	return []string{r.Work, number(r.Ours.Value) + " " + r.Unit, baseline, ratio, goal, cpu, peak}
}

func (c *cost) cells() (cpu, peak string) {
	switch {
	case c == nil:
		return "", ""
	case c.ServerMiB == 0:
		return fmt.Sprintf("%.1f", c.ClientCPU), fmt.Sprintf("%.0f", c.ClientMiB)
	}
	return fmt.Sprintf("%.1f+%.1f", c.ClientCPU, c.ServerCPU), fmt.Sprintf("%.0f+%.0f", c.ClientMiB, c.ServerMiB)
}

// number gives three figures, or all those before the point. A count has no point.
func number(v float64) string {
	if v == math.Trunc(v) {
		return strconv.FormatFloat(v, 'f', 0, 64)
	}
	if v < 0 {
		return strconv.FormatFloat(v, 'g', 3, 64)
	}
	return strconv.FormatFloat(v, 'f', max(0, 2-int(math.Floor(math.Log10(v)))), 64)
}

// grid lays out a Markdown table under its first line, less any empty column.
func grid(cells [][]string) string {
	lines := make([]string, len(cells))
	rule := ""
	for column := range cells[0] {
		if !slices.ContainsFunc(cells[1:], func(line []string) bool { return line[column] != "" }) {
			continue
		}
		for i, line := range cells {
			lines[i] += strings.TrimSpace("| "+line[column]) + " "
		}
		rule += "|---"
	}
	return strings.Join(slices.Insert(lines, 1, rule), "|\n") + "|\n"
}
