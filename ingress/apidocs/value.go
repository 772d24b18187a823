package apidocs

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// value is a part of a description. Unlike a map it keeps its author's order, which is the one to read in.
// A nil value is an absent one, and has no parts.
type value struct {
	kind yaml.Kind
	// key is its name in its parent, if that is a mapping.
	key    string
	scalar any
	parts  []*value
	root   *value
}

// parse reads YAML, and expands its aliases and merges.
func parse(source []byte) (*value, error) {
	var document yaml.Node
	if err := yaml.Unmarshal(source, &document); err != nil {
		return nil, fmt.Errorf("parse a description: %w", err)
	}
	root := new(value)
	root.root = root
	return root, root.read(document.Content[0])
}

func (v *value) read(node *yaml.Node) error {
	if node.Kind == yaml.AliasNode {
		node = node.Alias
	}
	v.kind = node.Kind
	if node.Kind == yaml.ScalarNode {
		return node.Decode(&v.scalar)
	}
	for i := 0; i < len(node.Content); i++ {
		part := &value{root: v.root}
		if node.Kind == yaml.MappingNode {
			part.key = node.Content[i].Value
			i++
		}
		if err := part.read(node.Content[i]); err != nil {
			return err
		}
		v.add(part)
	}
	return nil
}

// add lets a mapping's own keys win over merged ones, wherever they stand.
func (v *value) add(part *value) {
	switch at := v.index(part.key); {
	case part.key == "<<":
		v.merge(part)
	case v.kind == yaml.MappingNode && at >= 0:
		v.parts[at] = part
	default:
		v.parts = append(v.parts, part)
	}
}

func (v *value) merge(from *value) {
	for _, part := range from.parts {
		if from.kind == yaml.SequenceNode {
			v.merge(part)
		} else if v.index(part.key) < 0 {
			v.parts = append(v.parts, part)
		}
	}
}

func (v *value) index(key string) int {
	return slices.IndexFunc(v.list(), func(part *value) bool { return part.key == key })
}

func (v *value) get(keys ...string) *value {
	for _, key := range keys {
		at := v.index(key)
		if at < 0 {
			return nil
		}
		v = v.parts[at]
	}
	return v
}

func (v *value) list(keys ...string) []*value {
	if v = v.get(keys...); v == nil {
		return nil
	}
	return v.parts
}

func (v *value) text(keys ...string) string {
	if v = v.get(keys...); v == nil || v.scalar == nil {
		return ""
	}
	return fmt.Sprint(v.scalar)
}

// texts gives a list's items, or a scalar as a list of one.
func (v *value) texts(keys ...string) (all []string) {
	if only := v.text(keys...); only != "" {
		return []string{only}
	}
	for _, item := range v.list(keys...) {
		all = append(all, item.text())
	}
	return all
}

// resolved follows a $ref.
func (v *value) resolved() *value {
	if pointer, ok := strings.CutPrefix(v.text("$ref"), "#/"); ok {
		return v.root.get(strings.Split(pointer, "/")...)
	}
	return v
}

func (v *value) MarshalJSON() ([]byte, error) { return v.appendJSON(nil) }

func (v *value) appendJSON(out []byte) (_ []byte, err error) {
	if v.kind == yaml.ScalarNode {
		text, err := json.Marshal(v.scalar)
		return append(out, text...), err
	}
	brackets := "[]"
	if v.kind == yaml.MappingNode {
		brackets = "{}"
	}
	out = append(out, brackets[0])
	for i, part := range v.parts {
		if i > 0 {
			out = append(out, ',')
		}
		if v.kind == yaml.MappingNode {
			key, _ := json.Marshal(part.key) // a string always encodes
			out = append(append(out, key...), ':')
		}
		if out, err = part.appendJSON(out); err != nil {
			return nil, err
		}
	}
	return append(out, brackets[1]), nil
}
