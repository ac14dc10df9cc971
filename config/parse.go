package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/smallfile"
	"github.com/flic-icn/flic/internal/base/textfile"
)

const (
	maxFileSize = 1 << 20
	maxMistakes = 20
)

// Load reads the file at path. Every error matches flic.ErrInvalid, and gives
// each mistake a line of its own that begins "path:line:".
func Load(path string) (*Config, error) {
	data, err := smallfile.Read(path, maxFileSize)
	if errors.Is(err, smallfile.ErrTooLarge) {
		return nil, fail.Invalid("%s: the file is over %d MiB, too large to be a configuration", path, maxFileSize>>20)
	} else if err != nil {
		return nil, fail.Invalid("cannot read the configuration: %w", err)
	}
	return parse(path, data)
}

func parse(path string, data []byte) (*Config, error) {
	text, err := textfile.Decode(data)
	if err != nil {
		return nil, fail.Invalid("%s: %w", path, err)
	}
	c := new(Config)
	p := parser{path: path, settings: c.settings(filepath.Dir(path)), lines: map[string]int{}, given: map[string]bool{}}
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	for {
		var document yaml.Node
		err := decoder.Decode(&document)
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, syntaxError(path, text, err)
		}
		p.section("", document.Content[0])
	}
	if c.TLS.Key != "" && c.TLS.Certificate == "" {
		p.mistake(p.lines["tls.key"], "tls.key needs tls.certificate")
	}
	if len(p.mistakes) > 0 {
		return nil, errors.Join(p.mistakes...)
	}
	return c, nil
}

// syntaxError puts an error of package yaml in the form that ours have.
func syntaxError(path string, text []byte, err error) error {
	line, reason := "1", strings.TrimPrefix(err.Error(), "yaml: ")
	if rest, ok := strings.CutPrefix(reason, "line "); ok {
		line, reason, _ = strings.Cut(rest, ": ")
	}
	// What pasting leaves behind is hard to see, and upsets YAML only lines later.
	for _, debris := range [][2]string{
		{"\n```", "remove the Markdown fence"},
		{"\n\t", "indent with spaces, not tabs"},
		{"\u00a0", "replace the no-break space with a plain one"},
	} {
		if before, _, found := strings.Cut("\n"+string(text), debris[0]); found {
			return fail.Invalid("%s:%d: this is not YAML; %s", path, strings.Count(before+debris[0], "\n"), debris[1])
		}
	}
	return fail.Invalid("%s:%s: this is not YAML: %s; check the indentation and the quotes", path, line, reason)
}

type parser struct {
	path     string
	settings map[string]setting
	lines    map[string]int  // where each key was met
	given    map[string]bool // the keys that had a value
	mistakes []error
}

// enough reports whether enough mistakes have been found to stop looking.
func (p *parser) enough() bool { return len(p.mistakes) >= maxMistakes }

func (p *parser) mistake(line int, format string, args ...any) {
	if !p.enough() {
		p.mistakes = append(p.mistakes, fail.Invalid("%s:%d: %s", p.path, line, fmt.Sprintf(format, args...)))
	}
}

// keys lists what may appear in a section. Prefix is the section's name and a
// dot, or empty for the top level.
func (p *parser) keys(prefix string) []string {
	var keys []string
	for name := range p.settings {
		if rest, ok := strings.CutPrefix(name, prefix); ok {
			key, _, _ := strings.Cut(rest, ".")
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	return slices.Compact(keys)
}

// section reads the keys and values of a section, or of the top level.
func (p *parser) section(prefix string, n *yaml.Node) {
	n = resolve(n)
	if isNull(n) {
		return
	}
	known := p.keys(prefix)
	if n.Kind != yaml.MappingNode {
		p.mistake(n.Line, "expected lines like \"key: value\" here, with keys from: %s", strings.Join(known, ", "))
		return
	}
	for pair := range slices.Chunk(n.Content, 2) {
		if p.enough() {
			return
		}
		key, line := resolve(pair[0]).Value, pair[0].Line
		name := prefix + key
		if first, repeated := p.lines[name]; repeated {
			p.mistake(line, "%s is already set on line %d; keep one of them", name, first)
			continue
		}
		if !slices.Contains(known, key) {
			p.mistake(line, "unknown key %q; did you mean %s?", name, p.suggest(prefix, key))
			continue
		}
		p.lines[name] = line
		s, isSetting := p.settings[name]
		switch {
		case !isSetting:
			p.section(name+".", pair[1])
		case s.entry != nil:
			p.entries(name, s, resolve(pair[1]))
		default:
			p.values(name, s, resolve(pair[1]))
		}
	}
}

// entries reads a list of sections.
func (p *parser) entries(name string, s setting, n *yaml.Node) {
	items := []*yaml.Node{n}
	if n.Kind == yaml.SequenceNode {
		items = n.Content
	}
	for _, item := range items {
		if isNull(resolve(item)) || p.enough() {
			continue
		}
		entry := parser{path: p.path, settings: s.entry(), lines: map[string]int{}, given: map[string]bool{}, mistakes: p.mistakes}
		entry.section(name+".", item)
		wellFormed := len(entry.mistakes) == len(p.mistakes)
		for _, key := range entry.keys(name + ".") {
			full := name + "." + key
			if wellFormed && entry.settings[full].required && !entry.given[full] {
				entry.mistake(item.Line, "this entry of %s needs a value for %q", name, key)
			}
		}
		p.mistakes = entry.mistakes
	}
}

// values reads the value of a setting, or its list of values.
func (p *parser) values(name string, s setting, n *yaml.Node) {
	items := []*yaml.Node{n}
	if s.clear != nil && n.Kind == yaml.SequenceNode {
		items = n.Content
	}
	for _, item := range items {
		item = resolve(item)
		text := strings.TrimSpace(item.Value)
		switch {
		case isNull(item), p.enough():
		case item.Kind != yaml.ScalarNode && s.clear != nil:
			p.mistake(item.Line, "%s takes a list of plain values", name)
		case item.Kind != yaml.ScalarNode:
			p.mistake(item.Line, "%s takes one plain value", name)
		case !strings.HasPrefix(item.Tag, "!!"):
			p.mistake(item.Line, "%s: YAML takes %s for a tag, and drops it; put the value in quotes", name, item.Tag)
		case text == "":
		case strings.ContainsAny(text, "“”‘’"):
			p.mistake(item.Line, "%s: %s has typographic quotes; write straight ones, or none", name, text)
		default:
			p.given[name] = true
			if err := s.set(text); err != nil {
				p.mistake(item.Line, "%s: %v", name, err)
			}
		}
	}
}

// suggest returns the nearest right spelling of a key: one of its own section,
// unless one that belongs elsewhere is much nearer.
func (p *parser) suggest(prefix, key string) string {
	key = strings.ToLower(strings.ReplaceAll(key, "-", "_"))
	own := nearest(key, p.keys(prefix))
	advice, least := fmt.Sprintf("%q", own), distance(key, own)
	for _, name := range slices.Sorted(maps.Keys(p.settings)) {
		section, leaf, nested := strings.Cut(name, ".")
		where := fmt.Sprintf("%q under %q", leaf, section)
		if !nested {
			leaf, where = name, fmt.Sprintf("%q at the top level", name)
		}
		edits := min(distance(key, leaf), distance(key, name))
		if edits < least && edits <= len(leaf)/4 {
			advice, least = where, edits
		}
	}
	return advice
}

func resolve(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.Tag == "!!null" }
