package main

import (
	"fmt"
	"html"
	"slices"
)

// A headline is one of the few rows that help someone choose between flic and its peers.
type headline struct {
	suite, work string // which row it is
	title, peer string // in words for a stranger
	measure     string // what the figure is, and which way is better

	row row
}

const (
	rateMeasure  = "speed; more is better"
	bytesMeasure = "bytes moved; less is better"
	cpuMeasure   = "CPU time; less is better"
)

// headlines returns those whose rows the report has, and whether it has them all.
func (r report) headlines() (found []headline, all bool) {
	wanted := []headline{
		{suite: "fetch", work: "UDP, NDN", title: "Fetch a large file from flicd", peer: "curl and a checksum", measure: rateMeasure},
		{suite: "web", work: "Web folder, NDN", title: "Fetch it from nginx", peer: "curl and a checksum", measure: rateMeasure},
		{suite: "snapshot", work: "First copy, NDN", title: "Copy a folder of 11,500 files", peer: "rsync -az", measure: rateMeasure},
		{suite: "bytes", work: "Go's src, first copy, NDN", title: "Copy that folder", peer: "rsync -z", measure: bytesMeasure},
		{suite: "bytes", work: "Go's src, ten edits, NDN", title: "Update it after ten edits", peer: "rsync -z", measure: bytesMeasure},
		{suite: "releases", work: "typescript, 5 behind, NDN", title: "Update TypeScript, five releases behind", peer: "rsync -z", measure: bytesMeasure},
		{suite: "releases", work: "libssl, 1 behind, NDN", title: "Update OpenSSL's libraries by one release", peer: "rsync -z", measure: bytesMeasure},
		{suite: "changes", work: "Publish one edit, NDN", title: "Publish one edit among 100,000 files", peer: "rsync -a, both ends", measure: cpuMeasure},
		{suite: "changes", work: "Update after one edit, NDN", title: "Update a copy with that edit", peer: "rsync -a, both ends", measure: cpuMeasure},
	}
	for _, h := range wanted {
		for _, t := range r.Tables {
			i := slices.IndexFunc(t.Rows, func(r row) bool { return r.Work == h.work })
			if t.Suite == h.suite && i >= 0 {
				h.row = t.Rows[i]
				found = append(found, h)
			}
		}
	}
	return found, len(found) == len(wanted)
}

func (h headline) ours() string   { return number(h.row.Ours.Value) + " " + h.row.Unit }
func (h headline) theirs() string { return number(h.row.Baseline.Value) + " " + h.row.Unit }

func headlineGrid(headlines []headline) string {
	cells := [][]string{{"Work", "flic", "Its peer"}}
	for _, h := range headlines {
		cells = append(cells, []string{h.title, h.ours(), h.peer + ": " + h.theirs()})
	}
	return grid(cells)
}

// plot draws a pair of bars for each headline. Each pair has a scale of its own.
func plot(headlines []headline) []byte {
	const (
		labels, bars, values = 330, 300, 230 // the widths of the columns
		margin, pitch, thick = 12, 48, 16
	)
	var b []byte
	put := func(format string, args ...any) { b = fmt.Appendf(b, format+"\n", args...) }
	put(`<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" font-family="sans-serif" font-size="13">`,
		labels+bars+values, margin+pitch*len(headlines))
	put(`<rect width="100%%" height="100%%" fill="white"/>`)
	for i, h := range headlines {
		top := margin + pitch*i
		longest := max(h.row.Ours.Value, h.row.Baseline.Value)
		bar := func(y int, value float64, colour, text string) {
			length := max(1, bars*value/longest)
			put(`<rect x="%d" y="%d" width="%.1f" height="%d" fill="%s"/>`, labels, y, length, thick-1, colour)
			put(`<text x="%.1f" y="%d">%s</text>`, labels+length+6, y+thick-4, html.EscapeString(text))
		}
		put(`<text x="%d" y="%d" font-weight="bold">%s</text>`, margin, top+thick-4, html.EscapeString(h.title))
		put(`<text x="%d" y="%d" fill="#555">%s</text>`, margin, top+2*thick-4, h.measure)
		bar(top, h.row.Ours.Value, "#0072b2", "flic: "+h.ours())
		bar(top+thick, h.row.Baseline.Value, "#b0b0b0", h.peer+": "+h.theirs())
	}
	put(`</svg>`)
	return b
}
