package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/flic-icn/flic/internal/base/units"
)

type report struct {
	Machine string  `json:"machine"`
	Size    int64   `json:"size"`
	Runs    int     `json:"runs"`
	Tables  []table `json:"suites"`
}

type table struct {
	Suite   string `json:"suite"`
	About   string `json:"about"`
	Rows    []row  `json:"rows"`
	Skipped string `json:"skipped,omitempty"` // why all or part of it was
	Failed  string `json:"failed,omitempty"`
}

func (t *table) skip(why string) { t.Skipped = strings.TrimSpace(t.Skipped + " " + why) }

// A row is one of our figures, perhaps beside another.
type row struct {
	Work     string  `json:"work"`
	Unit     string  `json:"unit"`
	Ours     figure  `json:"ours"`
	Beside   string  `json:"beside,omitempty"`
	Baseline figure  `json:"baseline,omitzero"`
	Ratio    float64 `json:"ratio,omitempty"`
	Target   target  `json:"target,omitzero"`
	Verdict  string  `json:"verdict,omitempty"`
	Plot     bool    `json:"plot,omitempty"`
}

type figure struct {
	Value float64   `json:"value"` // the median of Runs
	Runs  []float64 `json:"runs"`
	Cost  *cost     `json:"cost,omitempty"`
}

func figureOf(runs ...float64) figure { return figure{Value: median(runs), Runs: runs} }

// A cost is CPU seconds per GiB, and peak anonymous resident memory.
type cost struct {
	ClientCPU float64 `json:"client_cpu"`
	ServerCPU float64 `json:"server_cpu"`
	ClientMiB float64 `json:"client_mib"`
	ServerMiB float64 `json:"server_mib"`
}

// A target is one bound, on the ratio or on our own figure, or none.
type target struct {
	MinRatio float64 `json:"min_ratio,omitempty"`
	Min      float64 `json:"min,omitempty"`
	Max      float64 `json:"max,omitempty"`
}

// add works out a row's ratio and verdict, and puts it in the table.
func (l *lab) add(r row) {
	if r.Baseline.Value > 0 {
		r.Ratio = r.Ours.Value / r.Baseline.Value
	}
	switch t := r.Target; {
	case t == target{}:
	case r.Ratio < t.MinRatio, r.Ours.Value < t.Min, t.Max > 0 && r.Ours.Value > t.Max:
		r.Verdict = "missed"
	default:
		r.Verdict = "met"
	}
	l.table.Rows = append(l.table.Rows, r)
}

// rates compares two rates, of which ours should be minRatio times the other.
func rates(ours, baseline result, minRatio float64) row {
	r := row{Work: ours.name, Unit: "MB/s", Beside: baseline.name, Target: target{MinRatio: minRatio}}
	r.Ours, r.Baseline = figureOf(ours.rates(1e6)...), figureOf(baseline.rates(1e6)...)
	r.Ours.Cost, r.Baseline.Cost = ours.cost(), baseline.cost()
	return r
}

func (r row) plotted() row {
	r.Plot = true
	return r
}

func memory(work string, peakMiB, limitMiB float64) row {
	return row{Work: work, Unit: "MiB", Ours: figureOf(peakMiB), Target: target{Max: limitMiB}}
}

func (r report) heading() string {
	s := fmt.Sprintf("Medians of %d alternating runs, at a size of %s, on %s.\n", r.Runs, units.FormatSize(r.Size), r.Machine)
	s += "CPU is in seconds per GiB, and memory is peak anonymous resident MiB; both are given as client / server.\n"
	if r.Size != fullSize {
		s += fmt.Sprintf("The targets are set for %s.\n", units.FormatSize(fullSize))
	}
	return s
}

func (t table) markdown() string {
	s := fmt.Sprintf("\n### %s: %s\n\n", t.Suite, t.About)
	if len(t.Rows) > 0 {
		cells := [][]string{{"Work", "Ours", "Beside", "Baseline", "Ratio", "Target", "Result", "CPU", "Baseline CPU", "Memory", "Baseline memory"}}
		for _, r := range t.Rows {
			cells = append(cells, r.cells())
		}
		s += grid(cells)
	}
	for _, note := range [][2]string{{"Skipped", t.Skipped}, {"FAILED", t.Failed}} {
		if note[1] != "" {
			s = fmt.Sprintf("%s\n\n%s: %s\n", strings.TrimSuffix(strings.TrimSuffix(s, "\n"), "\n"), note[0], note[1])
		}
	}
	return s
}

func (r row) cells() []string {
	var baseline, ratio, goal string
	if r.Beside != "" {
		baseline, ratio = number(r.Baseline.Value)+" "+r.Unit, number(r.Ratio)
	}
	switch t := r.Target; {
	case t.MinRatio > 0:
		goal = fmt.Sprintf("ratio ≥ %.4g", t.MinRatio)
	case t.Min > 0:
		goal = fmt.Sprintf("≥ %.4g %s", t.Min, r.Unit)
	case t.Max > 0:
		goal = fmt.Sprintf("≤ %.4g %s", t.Max, r.Unit)
	}
	cpu, peak := r.Ours.Cost.cells()
	baselineCPU, baselinePeak := r.Baseline.Cost.cells()
	return []string{r.Work, number(r.Ours.Value) + " " + r.Unit, r.Beside, baseline, ratio, goal, r.Verdict, cpu, baselineCPU, peak, baselinePeak}
}

func (c *cost) cells() (cpu, peak string) {
	if c == nil {
		return "", ""
	}
	if c.ServerMiB == 0 {
		return number(c.ClientCPU), number(c.ClientMiB)
	}
	return number(c.ClientCPU) + " / " + number(c.ServerCPU), number(c.ClientMiB) + " / " + number(c.ServerMiB)
}

// number gives three figures, or all those before the point.
func number(v float64) string {
	if v <= 0 {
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
		width := 0
		for _, line := range cells {
			width = max(width, len([]rune(line[column])))
		}
		for i, line := range cells {
			lines[i] += fmt.Sprintf("| %-*s ", width, line[column])
		}
		rule += "|" + strings.Repeat("-", width+2)
	}
	return strings.Join(slices.Insert(lines, 1, rule), "|\n") + "|\n"
}

// save writes whichever of the two files is named.
func (r report) save(jsonPath, svgPath string) (err error) {
	if jsonPath != "" {
		var b []byte
		if b, err = json.MarshalIndent(r, "", "  "); err == nil {
			err = os.WriteFile(jsonPath, append(b, '\n'), 0o644)
		}
	}
	if svgPath != "" {
		err = errors.Join(err, os.WriteFile(svgPath, r.plot(), 0o644))
	}
	return err
}
