package main

import (
	"encoding/json"
	"errors"
	"os"
	"strings"
)

type report struct {
	Machine string  `json:"machine"`
	Size    int64   `json:"size"`
	Runs    int     `json:"runs"`
	Tables  []table `json:"suites"`
}

type table struct {
	Suite   string  `json:"suite"`
	About   string  `json:"about"`
	Rows    []row   `json:"rows"`
	Skipped string  `json:"skipped,omitempty"` // why all or part of it was
	Failed  string  `json:"failed,omitempty"`
	Seconds float64 `json:"seconds"` // that the suite took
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
	Detail   bool    `json:"detail,omitempty"` // other rows sum it up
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
	MaxRatio float64 `json:"max_ratio,omitempty"`
	Min      float64 `json:"min,omitempty"`
	Max      float64 `json:"max,omitempty"`
}

// add works out a row's ratio and verdict, and puts it in the table.
func (l *lab) add(r row) {
	if r.Baseline.Value > 0 {
		r.Ratio = r.Ours.Value / r.Baseline.Value
	}
	t := r.Target
	switch {
	case t == target{}:
	case r.Ratio < t.MinRatio, t.MaxRatio > 0 && r.Ratio > t.MaxRatio, r.Ours.Value < t.Min, t.Max > 0 && r.Ours.Value > t.Max:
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

func memory(work string, peakMiB, limitMiB float64) row {
	return row{Work: work, Unit: "MiB", Ours: figureOf(peakMiB), Target: target{Max: limitMiB}}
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
		headlines, _ := r.headlines()
		err = errors.Join(err, os.WriteFile(svgPath, plot(headlines), 0o644))
	}
	return err
}
