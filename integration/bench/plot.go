package main

import (
	"fmt"
	"html"
	"math"
)

// plot draws a bar for the ratio of each plotted row, and a mark at its target.
func (r report) plot() []byte {
	const (
		labels, bars, values = 430, 340, 130 // the widths of the columns
		top, pitch, bottom   = 44, 24, 30
		// Ratios beyond this run off the end, so that one cannot flatten the rest.
		widest = 4
	)
	var rows []row
	span := 2.0
	for _, t := range r.Tables {
		for _, row := range t.Rows {
			if row.Plot {
				rows = append(rows, row)
				span = min(max(span, math.Ceil(row.Ratio)), widest)
			}
		}
	}
	x := func(ratio float64) float64 { return labels + bars*min(ratio, span)/span }
	end := top + pitch*len(rows)

	var b []byte
	put := func(format string, args ...any) { b = fmt.Appendf(b, format+"\n", args...) }
	put(`<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" font-family="sans-serif" font-size="12">`, labels+bars+values, end+bottom)
	put(`<rect width="100%%" height="100%%" fill="white"/>`)
	put(`<text x="12" y="24" font-size="14" font-weight="bold">Our rate as a multiple of the baseline's; the black mark is the target</text>`)
	for tick := 0.0; tick <= span; tick += 0.5 {
		put(`<path d="M%.1f %dV%d" stroke="#ddd"/>`, x(tick), top, end)
		put(`<text x="%.1f" y="%d" text-anchor="middle" fill="#555">%g</text>`, x(tick), end+16, tick)
	}
	for i, row := range rows {
		y := top + pitch*i
		colour := "#0072b2"
		if row.Verdict != "met" {
			colour = "#e69f00"
		}
		put(`<text x="%d" y="%d" text-anchor="end">%s <tspan fill="#666">beside %s</tspan></text>`,
			labels-8, y+16, html.EscapeString(row.Work), html.EscapeString(row.Beside))
		put(`<rect x="%d" y="%d" width="%.1f" height="14" fill="%s"/>`, labels, y+5, x(row.Ratio)-labels, colour)
		put(`<path d="M%.1f %dv20" stroke="black" stroke-width="2"/>`, x(row.Target.MinRatio), y+2)
		put(`<text x="%d" y="%d">%s, %s</text>`, labels+bars+12, y+16, number(row.Ratio), row.Verdict)
	}
	put(`</svg>`)
	return b
}
