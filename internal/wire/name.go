package wire

import (
	"bytes"
	"iter"
	"slices"
)

// A Name is a sequence of components in a wire's encoding: the value of its
// Name element. Names that a Wire returns are well formed.
type Name []byte

// Equal reports whether two names of one wire are the same.
func (n Name) Equal(other Name) bool { return bytes.Equal(n, other) }

// HasPrefix reports whether n begins with the components of prefix.
func (n Name) HasPrefix(prefix Name) bool { return bytes.HasPrefix(n, prefix) }

// A Component is one part of a name.
type Component struct {
	Type  uint64
	Value []byte
}

// Components yields the components of n, up to the first malformed one.
func (p *Profile) Components(n Name) iter.Seq[Component] {
	return func(yield func(Component) bool) {
		for len(n) > 0 {
			typ, value, rest, err := p.TLV.Next(n)
			if err != nil || !yield(Component{typ, value}) {
				return
			}
			n = rest
		}
	}
}

// CheckName returns an error unless n consists of whole components.
func (p *Profile) CheckName(n []byte) (err error) {
	for len(n) > 0 && err == nil {
		_, _, n, err = p.TLV.Next(n)
	}
	return err
}

// Split cuts the last component off n. An empty name gives a zero Component.
func (p *Profile) Split(n Name) (parent Name, last Component) {
	for rest := n; len(rest) > 0; {
		typ, value, next, err := p.TLV.Next(rest)
		if err != nil {
			break
		}
		parent, last, rest = n[:len(n)-len(rest)], Component{typ, value}, next
	}
	return slices.Clip(parent), last
}

// SplitNumber cuts a last component of type typ off n, and reads it as a number.
func (p *Profile) SplitNumber(n Name, typ uint64) (parent Name, number uint64, ok bool) {
	parent, last := p.Split(n)
	number, err := p.TLV.Uint(last.Value)
	if err != nil || last.Type != typ {
		return n, 0, false
	}
	return parent, number, true
}

// SplitKeyword cuts a last component off n if it is the given keyword.
func (p *Profile) SplitKeyword(n Name, keyword string) (parent Name, ok bool) {
	parent, last := p.Split(n)
	if last.Type != p.KeywordType || string(last.Value) != keyword {
		return n, false
	}
	return parent, true
}

// Child returns a new name: n and one more component.
func (p *Profile) Child(n Name, typ uint64, value []byte) Name {
	return p.TLV.Append(slices.Clip(n), typ, value)
}

// Keyword returns a new name: n and a keyword component.
func (p *Profile) Keyword(n Name, keyword string) Name {
	return p.Child(n, p.KeywordType, []byte(keyword))
}

// Numbered returns a new name: n and a component that holds a number.
func (p *Profile) Numbered(n Name, typ, number uint64) Name {
	return p.TLV.AppendUint(slices.Clip(n), typ, number)
}
