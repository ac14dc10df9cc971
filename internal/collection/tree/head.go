package tree

import (
	"math"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/seal"
)

// headHeight is the height that heads which are not roots are numbered at.
const headHeight = 0xFF

// padUnit is what an encrypted head is padded to a multiple of, as the draft advises.
const padUnit = 128

// A Part is a head that is stored: a manifest that depends on nothing above it,
// and so can be joined to others under any root.
type Part struct {
	Name   icn.Name   `json:"name,omitempty"`
	Digest icn.Digest `json:"digest"`
	Size   uint64     `json:"size"`
}

// Part emits head. It follows Build, and uses the same sink.
func (b *Builder) Part(head *manifest.Node) (Part, error) {
	id := b.manifestID(b.firstID(headHeight) + b.heads)
	b.heads++
	payload, err := b.partPayload(appendName(nil, b.plan.Wire, &b.plan.Manifests, id), head)
	if err != nil {
		return Part{}, err
	}
	r, err := b.emitManifest(payload, head.SubtreeSize.Value, id)
	return Part{appendName(nil, b.plan.Wire, &b.plan.Manifests, r.id), b.digest(&r), r.size}, err
}

// CheckParts returns ErrNoRoom unless Part has room for a head and for a Join
// of two parts. It returns a part as large as any.
func (b *Builder) CheckParts() (Part, error) {
	worst := Part{appendName(nil, b.plan.Wire, &b.plan.Manifests, math.MaxUint64), b.digest(new(ref)), maxSize / 2}
	if _, err := b.partPayload(worst.Name, b.WorstHead()); err != nil {
		return worst, err
	}
	_, err := b.partPayload(worst.Name, b.Join(worst, worst))
	return worst, err
}

func (b *Builder) partPayload(name icn.Name, head *manifest.Node) ([]byte, error) {
	d := b.manifestData(name, nil)
	return HeadPayload(b.plan.Wire, b.plan.Sealer, name, head, func(payload int) bool { return b.fits(&d, payload) })
}

// Join returns a head that points to the parts in turn.
func (b *Builder) Join(parts ...Part) *manifest.Node {
	n := &manifest.Node{SubtreeSize: icn.Some(0), Locators: b.plan.Locators}
	for i, part := range parts {
		def := manifest.NcDef{ID: uint64(i + 1), Schema: manifest.Prefix, Name: part.Name}
		if len(part.Name) == 0 {
			def.Schema, def.Locators = manifest.Hash, b.plan.Manifests.Locators
		}
		n.NcDefs = append(n.NcDefs, def)
		n.Groups = append(n.Groups, manifest.HashGroup{
			NcID: icn.Some(def.ID), SubtreeSize: icn.Some(part.Size), Pointers: []manifest.Pointer{{Digest: part.Digest}},
		})
		n.SubtreeSize.Value += part.Size
	}
	return n
}

// HeadPayload returns the payload of a head called name, encrypted if sealer is
// not nil. Fits says which sizes its packet has room for; if there is none the
// error is ErrNoRoom.
func HeadPayload(w icn.Wire, sealer *seal.Sealer, name icn.Name, head *manifest.Node, fits func(payload int) bool) ([]byte, error) {
	node := manifest.AppendNode(nil, w, head)
	if sealer == nil {
		payload := manifest.AppendEnvelope(nil, w, manifest.Envelope{Bare: w.Profile().Minimal, Node: node})
		if !fits(len(payload)) {
			return nil, ErrNoRoom
		}
		return payload, nil
	}
	least := len(node) + manifest.MinPad(w)
	for size := (least + padUnit - 1) / padUnit * padUnit; size >= least; size-- {
		if fits(sealer.Size(size, true)) {
			return sealer.Seal(nil, name, manifest.AppendPad(node, w, size-len(node)), true)
		}
	}
	return nil, ErrNoRoom
}
