package keys

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
)

// parseList reads a YAML list of entries, which errors call what. It gives the
// fields of each to set. No error quotes the text, which may hold secrets.
func parseList[T any](text []byte, what string, set func(entry *T, field, value string) error, required ...string) (list []T, _ error) {
	for decoder := yaml.NewDecoder(bytes.NewReader(text)); ; {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			return list, nil
		} else if err != nil {
			line := 1
			_, _ = fmt.Sscanf(err.Error(), "yaml: line %d:", &line)
			return nil, fail.Invalid("near line %d: not valid YAML; check the quotes, and use plain spaces, not tabs or no-break spaces", line)
		}
		nodes := document.Content
		if top := nodes[0]; top.Kind == yaml.SequenceNode || top.Tag == "!!null" {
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

// parsePublisher refuses an empty value, rather than take it as no limit.
func parsePublisher(value string) (flic.Hash, error) {
	id, err := flic.ParseHash(strings.ToLower(value))
	if err != nil || id.IsZero() {
		return id, errors.New("publisher must be a key's id: sha256: and 64 hex digits")
	}
	return id, nil
}

// parsePrefix refuses an empty value, as parsePublisher does.
func parsePrefix(value string) (string, error) {
	if _, _, err := icn.ParseName(value); err != nil {
		return "", errors.New("prefix must be a name, such as ndn:/example or ccnx:/example")
	}
	return value, nil
}
