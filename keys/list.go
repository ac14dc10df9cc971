package keys

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/flic-icn/flic/internal/base/fail"
)

// parseList reads a YAML list of entries, which errors call what. It gives the
// fields of each to set. No error quotes the text, which may hold secrets.
func parseList[T any](text []byte, what string, set func(entry *T, field, value string) error, required ...string) (list []T, _ error) {
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	for {
		var document yaml.Node
		err := decoder.Decode(&document)
		if errors.Is(err, io.EOF) {
			return list, nil
		}
		if err != nil {
			line := 1
			_, _ = fmt.Sscanf(err.Error(), "yaml: line %d:", &line)
			return nil, fail.Invalid("near line %d: not valid YAML; check the quotes, and use plain spaces, not tabs or no-break spaces", line)
		}
		nodes := document.Content
		top := nodes[0]
		if top.Kind == yaml.SequenceNode || top.Tag == "!!null" {
			nodes = top.Content
		}
		for _, node := range nodes {
			if node.Kind != yaml.MappingNode {
				return nil, fail.Invalid(`line %d: %s is a list of entries, each with "%s: "`, node.Line, what, strings.Join(required, `: " and "`))
			}
			entry, err := parseEntry(node, set, required)
			if err != nil {
				return nil, err
			}
			list = append(list, entry)
		}
	}
}

func parseEntry[T any](node *yaml.Node, set func(*T, string, string) error, required []string) (entry T, _ error) {
	seen := make(map[string]bool)
	for i := 0; i < len(node.Content); i += 2 {
		field, value := node.Content[i], node.Content[i+1]
		if value.Kind == yaml.AliasNode {
			value = value.Alias
		}
		// The text counts, not what YAML makes of it: 01020304 is no number.
		if err := set(&entry, field.Value, strings.TrimSpace(value.Value)); err != nil {
			return entry, fail.Invalid("line %d: %v", field.Line, err)
		}
		if seen[field.Value] {
			return entry, fail.Invalid(`line %d: %s is given twice; begin each entry with "- "`, field.Line, field.Value)
		}
		seen[field.Value] = true
	}
	for _, field := range required {
		if !seen[field] {
			return entry, fail.Invalid("line %d: the entry has no %s", node.Line, field)
		}
	}
	return entry, nil
}
