// Package seed makes a collection's packets out of a local file, so that they
// need not be fetched. All that it offers is a guess, which the walk checks: a
// file that is unrelated, or changes meanwhile, costs only time.
package seed

import (
	"bytes"
	"context"
	"errors"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/walk"
)

// A model says how a collection's packets were made.
type model struct {
	wire   icn.Wire
	head   *manifest.Node // it has a Recipe
	hash   icn.HashType
	expiry uint64
	// sized is set where pointers say how much data is under them.
	sized bool
}

var errLearnt = errors.New("the model is known")

// learn goes down the left edge of a tree as far as a Recipe. Where a publisher
// gives none, it infers one from the first data packet.
func learn(ctx context.Context, w icn.Wire, t *walk.Tree) (*model, error) {
	m := &model{wire: w}
	_, err := t.Walk(ctx, walk.Options{Ranges: []span.Range{span.At(0, 1)}, Visit: func(v *walk.Visit) error {
		if v.Node == nil {
			m.matchDialect(v)
			if m.head == nil {
				m.infer(v)
			}
			return errLearnt
		}
		statesRecipe := v.Node.Recipe != nil && len(v.Node.NcDefs) > 0 && len(v.Node.Groups[0].Pointers) > 0
		if m.head == nil && statesRecipe {
			m.adopt(v)
			// Dialects differ in how a segment states which is the last, which only a data packet shows.
			if !m.byPlace() || len(icn.Dialects(w)) == 1 {
				return errLearnt
			}
		}
		return nil
	}})
	if err != nil && !errors.Is(err, errLearnt) {
		return nil, err
	}
	if m.head == nil {
		m.infer(&walk.Visit{Data: new(icn.Data)})
	}
	return m, nil
}

// matchDialect takes the first dialect that writes a data packet as it is.
func (m *model) matchDialect(v *walk.Visit) {
	if v.Data.Signature.Algorithm.Keyed() {
		return
	}
	for _, w := range icn.Dialects(m.wire) {
		packet, err := w.AppendData(nil, v.Data, nil)
		if err == nil && v.Digest.Matches(w.Hashed(packet)) {
			m.wire = w
			return
		}
	}
}

// adopt takes the model from a manifest that states a Recipe.
func (m *model) adopt(v *walk.Visit) {
	recipe := *v.Node.Recipe
	e, err := manifest.ParseEnvelope(m.wire, v.Data.Payload)
	if err != nil || e.SecurityCtx != nil {
		recipe.MinFanout, recipe.MaxFanout = 0, 0 // encrypted manifests cannot be made again
	}
	m.head = &manifest.Node{NcDefs: v.Node.NcDefs, Recipe: &recipe}
	m.hash, m.expiry, m.sized = v.Node.Groups[0].Pointers[0].Digest.Type, v.Data.Expiry, true
}

// infer guesses the model from the first data packet, as if all blocks had its size.
func (m *model) infer(v *walk.Visit) {
	block := uint64(max(1, len(v.Data.Payload)))
	recipe := &manifest.Recipe{MinBlock: block, MaxBlock: block}
	if v.Data.Last.Set {
		recipe.Segments = v.Data.Last.Value + 1
	}
	def := manifest.NcDef{Schema: manifest.Prefix, Name: bytes.Clone(v.Data.Name)}
	if v.Schema == manifest.Segmented {
		name, last := m.wire.Profile().Split(def.Name)
		def = manifest.NcDef{Schema: manifest.Segmented, Name: name, SuffixType: last.Type}
	}
	m.head = &manifest.Node{NcDefs: []manifest.NcDef{def}, Recipe: recipe}
	m.hash, m.expiry = v.Digest.Type, v.Data.Expiry
}

// byPlace reports whether a packet's hash depends on its place in the file.
func (m *model) byPlace() bool { return m.head.NumbersData() }
