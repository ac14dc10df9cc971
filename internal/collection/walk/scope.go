package walk

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"sync"

	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/seal"
)

// maxLocators is how many locators of one constructor are tried.
const maxLocators = 16

// A scope is what a node inherits along its branch. Only its counters change.
type scope struct {
	constructors []*constructor
	locators     []icn.Name     // from the nearest NodeData that has any
	head         *manifest.Node // the nearest that has a Recipe
	keys         *seal.Scope
}

// A constructor is an NcDef in force.
type constructor struct {
	manifest.NcDef
	locators []icn.Name
	// counter is the next segment number in traversal order, by which FLIC-02
	// names the pointers that are given none.
	counter uint64
}

// rootScope holds the implicit NcId 0, a hash schema without locators.
func rootScope() *scope { return &scope{constructors: []*constructor{{}}} }

func (s *scope) find(id uint64) int {
	return slices.IndexFunc(s.constructors, func(c *constructor) bool { return c.ID == id })
}

// enter returns the scope of a node whose parent has the scope s.
func (s *scope) enter(n *manifest.Node, keys *seal.Scope) (*scope, error) {
	if len(n.NcDefs) == 0 && len(n.Locators) == 0 && n.Recipe == nil && keys == s.keys {
		return s, nil
	}
	inner := &scope{slices.Clone(s.constructors), s.locators, s.head, keys}
	if len(n.Locators) > 0 {
		inner.locators = names(n.Locators)
	}
	if n.Recipe != nil {
		inner.head = n
	}
	for _, def := range n.NcDefs {
		c := &constructor{NcDef: def, locators: names(def.Locators)}
		i := inner.find(def.ID)
		switch {
		case i >= 0:
			inner.constructors[i] = c
		case len(inner.constructors) < maxConstructors:
			inner.constructors = append(inner.constructors, c)
		default:
			return nil, fmt.Errorf("defines more name constructors than the limit of %d", maxConstructors)
		}
	}
	return inner, nil
}

func names(links []icn.Link) (list []icn.Name) {
	for _, l := range links[:min(len(links), maxLocators)] {
		list = append(list, l.Name)
	}
	return list
}

// union returns first, and then what else there is in second.
func union(first, second []icn.Name) []icn.Name {
	if len(first) == 0 {
		return second
	}
	for _, name := range second {
		if len(first) < maxLocators && !slices.ContainsFunc(first, name.Equal) {
			first = append(slices.Clip(first), name)
		}
	}
	return first
}

// A group is a HashGroup bound to its constructor.
type group struct {
	*manifest.HashGroup
	constructor *constructor
	name        icn.Name // of each packet, less any segment number
	route       *fetch.Route
	end         int  // the index of the node's next slot after the group's last
	hasBranch   bool // one of its pointers has led to a manifest
}

// bind works out how to ask for the pointers of g. It is a group of the manifest p,
// whose packet bears the name borne.
func (s *scope) bind(g *group, p *packet, borne icn.Name, r *routes) error {
	i := s.find(g.NcID.Value)
	if i < 0 {
		return fmt.Errorf("is malformed: it uses NcId %d, which nothing above it defines", g.NcID.Value)
	}
	c := s.constructors[i]
	var name icn.Name
	switch c.Schema {
	case manifest.Prefix, manifest.Segmented:
		name = c.Name
	case manifest.InterestDerived:
		name = bytes.Clone(p.name)
	case manifest.DataDerived:
		name = bytes.Clone(borne)
	}

	// The more specific come first. The others may help when those have moved.
	locators := union(union(c.locators, names(g.Locators)), s.locators)
	if len(name) == 0 && len(locators) == 0 {
		// With nothing better, go on as the manifest itself was asked for.
		if len(p.name) > 0 {
			locators = []icn.Name{bytes.Clone(p.name)}
		} else if p.sequence.Route != nil {
			locators = p.sequence.Route.Locators
		}
	}
	g.constructor, g.name, g.hasBranch = c, name, false
	g.route = r.get(locators, nil, c.Flags)
	return nil
}

// segment returns the number that the manifest gives a pointer, if any.
func (s *slot) segment() icn.Number {
	start := s.group.StartSegmentID
	if start.Set && !s.SegmentID.Set {
		return icn.Some(start.Value + uint64(s.index))
	}
	return s.SegmentID
}

// number returns the segment number of s: the one that it is given, or else counter.
func (s *slot) number(counter uint64) uint64 {
	given := s.segment()
	if given.Set {
		return given.Value
	}
	return counter
}

func (s *slot) segmented() bool {
	return s.group.constructor.Schema == manifest.Segmented && s.Link == nil
}

// byPlace reports whether the pointer's name goes by where it lies. As a rule, no other
// pointer then leads to the same packet.
func (s *slot) byPlace() bool { return s.segmented() && !s.SegmentID.Set }

// counted reports whether the pointer's name depends on all that comes before it.
func (s *slot) counted() bool { return s.segmented() && !s.segment().Set }

// routes lets equal routes be one, which remembers the locator that works.
type routes struct {
	mu    sync.Mutex
	byKey map[string]*fetch.Route
}

const maxRoutes = 64

func (r *routes) get(locators []icn.Name, keyID, flags []byte) *fetch.Route {
	var buf [256]byte
	key := appendField(appendField(buf[:0], keyID), flags)
	for _, l := range locators {
		key = appendField(key, l)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	route := r.byKey[string(key)]
	if route == nil {
		if r.byKey == nil || len(r.byKey) == maxRoutes {
			r.byKey = make(map[string]*fetch.Route)
		}
		route = &fetch.Route{Locators: locators, KeyID: keyID, Flags: flags}
		r.byKey[string(key)] = route
	}
	return route
}

func appendField(dst, field []byte) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(field))), field...)
}
