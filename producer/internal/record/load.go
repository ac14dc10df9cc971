package record

import (
	"bytes"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/seal"
	"github.com/flic-icn/flic/internal/collection/tree"
)

// Loader returns a function that reads single packets of t, which is on the wire w and
// has no head but its root. It must not be called during a walk.
func (t *Tree) Loader(w icn.Wire) (tree.Loader, error) {
	_, scope, err := t.openManifest(w, nil, &t.RootData)
	return func(hash flic.Hash) ([]byte, *manifest.Node, error) {
		defer t.cursor.Release()
		packet, err := t.cursor.Get(t.ctx, hash)
		if packet == nil && err == nil {
			err = fail.Verify("a packet is missing from the store")
		}
		if err != nil {
			return nil, nil, explain(t.entry, err)
		}
		packet = bytes.Clone(packet)
		var d icn.Data
		if err := w.ParseData(packet, &d); err != nil || d.Type != icn.Manifest {
			return packet, nil, err
		}
		node, _, err := t.openManifest(w, scope, &d)
		return packet, node, err
	}, err
}

func (t *Tree) openManifest(w icn.Wire, parent *seal.Scope, d *icn.Data) (*manifest.Node, *seal.Scope, error) {
	envelope, err := manifest.ParseEnvelope(w, d.Payload)
	if err != nil {
		return nil, nil, err
	}
	value, scope, err := t.Opener.Open(t.ctx, parent, d.Name, envelope)
	if err != nil {
		return nil, nil, err
	}
	node, err := manifest.ParseNode(w, value)
	return node, scope, err
}
