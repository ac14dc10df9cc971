package inspect

import (
	"bufio"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/flic-icn/flic/icn"
)

// The text shows so many children of a manifest, and so many manifests in all.
const maxChildren, maxLines = 4, 200

// WriteJSON writes the report on one line.
func (r *Report) WriteJSON(w io.Writer) error {
	e := json.NewEncoder(w)
	e.SetEscapeHTML(false)
	return e.Encode(r)
}

// WriteText writes the report for a person to read.
func (r *Report) WriteText(w io.Writer) error {
	out := &printer{Writer: bufio.NewWriter(w)}
	out.field("name", r.Name)
	if r.RootName != r.Name {
		out.field("version", r.RootName)
	}
	if r.Tree != nil {
		out.field("root", r.RootHash.String())
	}
	out.field("signature", cmp.Or(string(r.Algorithm), "none"))
	if !r.KeyID.IsZero() {
		out.field("signer", r.KeyID.String())
	}
	out.field("encryption", r.Encryption)
	out.field("readers", r.Readers)
	if !r.Expiry.IsZero() {
		out.field("expires", r.Expiry.Format(time.RFC3339))
	}
	if r.Size >= 0 {
		out.field("size", fmt.Sprint(r.Size, " bytes"))
	}
	out.field("sha256", r.SHA256)
	if s := r.Snapshot; s != nil {
		out.field("snapshot", fmt.Sprintf("%d files, %d folders and %d links; the files hold %d bytes", s.Files, s.Folders, s.Links, s.Bytes))
	}
	if r.Compressed {
		out.field("compressed", fmt.Sprintf("%d bytes, with tables and any patches", r.DataSize))
	}
	out.field("packets", fmt.Sprintf("%d of data and %d manifests, the largest of %d bytes", r.DataPackets, r.Manifests, r.LargestPacket))
	out.field("overhead", fmt.Sprintf("%d bytes (%.1f%%), of which %d in manifests", r.WireBytes-r.DataSize, 100*r.Overhead, r.ManifestBytes))
	if r.Tree != nil {
		out.field("depth", fmt.Sprint(r.Depth))
		out.printf("\n")
		out.tree(r.Tree, "", "")
	}
	return out.Flush()
}

// A printer leaves any error for Flush to report.
type printer struct {
	*bufio.Writer
	manifests int
}

func (p *printer) printf(format string, args ...any) { _, _ = fmt.Fprintf(p, format, args...) }

func (p *printer) field(name, value string) {
	if value != "" {
		p.printf("%-11s %s\n", name, icn.Readable(value))
	}
}

func (m *Manifest) shortHash() string { return m.Hash[:len("sha256:")+12] }

func (m *Manifest) count() int64 {
	count := 1 + m.Unlisted
	for _, child := range m.Children {
		count += child.count()
	}
	return count
}

// tree prints m after first, and the lines below it after indent.
func (p *printer) tree(m *Manifest, first, indent string) {
	p.manifests++
	p.printf("%s\n", strings.TrimRight(fmt.Sprintf("%smanifest %s  %d bytes  %s", first, m.shortHash(), m.Size, icn.Readable(m.Name)), " "))
	var lines []string
	for _, c := range m.Constructors {
		lines = append(lines, c.String())
	}
	if len(m.Locators) > 0 {
		lines = append(lines, "locators "+strings.Join(m.Locators, " "))
	}
	if !m.Signer.IsZero() {
		lines = append(lines, fmt.Sprint("signer ", m.Signer))
	}
	if len(m.Fields) > 0 {
		lines = append(lines, "fields "+strings.Join(m.Fields, " "))
	}
	for _, v := range m.Vendors {
		lines = append(lines, v.String())
	}
	if m.DataPackets > 0 {
		lines = append(lines, fmt.Sprintf("data: %d packets, %d bytes", m.DataPackets, m.DataSize))
	}
	shown := m.Children[:min(len(m.Children), maxChildren)]
	if p.manifests >= maxLines || len(indent) > 200 {
		shown = nil
	}
	hidden := m.Unlisted
	for _, child := range m.Children[len(shown):] {
		hidden += child.count()
	}

	left := len(lines) + len(shown) + int(min(hidden, 1))
	branch := func() (first, rest string) {
		left--
		if left == 0 {
			return indent + "└─ ", indent + "   "
		}
		return indent + "├─ ", indent + "│  "
	}
	for _, line := range lines {
		first, _ := branch()
		p.printf("%s%s\n", first, icn.Readable(line))
	}
	for _, child := range shown {
		first, rest := branch()
		p.tree(child, first, rest)
	}
	if hidden > 0 {
		first, _ := branch()
		p.printf("%s… and %d more manifests\n", first, hidden)
	}
}

func (c Constructor) String() string {
	s := strings.TrimSpace(fmt.Sprintf("NcId %d: %s %s", c.ID, c.Schema, c.Name))
	if len(c.Locators) > 0 {
		s += ", locators " + strings.Join(c.Locators, " ")
	}
	if c.Flags != "" {
		s += ", protocol flags " + c.Flags
	}
	return s
}

// WriteDot writes the graph for Graphviz. A manifest that is repeated appears once.
func (r *Report) WriteDot(w io.Writer) error {
	out := &printer{Writer: bufio.NewWriter(w)}
	out.printf("digraph flic {\n\trankdir=LR\n\tlabel=%q\n\tnode [shape=box fontname=monospace]\n", icn.Readable(r.RootName))
	if r.Tree != nil {
		out.graph(r.Tree, make(map[string]bool))
	} else {
		out.printf("\tchunks [shape=note label=\"%d chunks\\n%d bytes\"]\n", r.DataPackets, r.Size)
	}
	out.printf("}\n")
	return out.Flush()
}

func (p *printer) graph(m *Manifest, seen map[string]bool) {
	if seen[m.Hash] {
		return
	}
	seen[m.Hash] = true
	label := fmt.Sprintf("%s\n%d bytes", m.shortHash(), m.Size)
	for _, c := range m.Constructors {
		label += "\n" + c.String()
	}
	p.printf("\t%q [label=%q]\n", m.Hash, icn.Readable(label))
	leaf := func(kind, text string) {
		p.printf("\t%[1]q -> %[2]q\n\t%[2]q [shape=note label=%[3]q]\n", m.Hash, m.Hash+kind, text)
	}
	if m.DataPackets > 0 {
		leaf(" data", fmt.Sprintf("%d data packets\n%d bytes", m.DataPackets, m.DataSize))
	}
	for _, child := range m.Children {
		p.printf("\t%q -> %q\n", m.Hash, child.Hash)
		p.graph(child, seen)
	}
	if m.Unlisted > 0 {
		leaf(" rest", fmt.Sprintf("%d more manifests", m.Unlisted))
	}
}
