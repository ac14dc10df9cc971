package push

import (
	"bytes"

	"github.com/flic-icn/flic/internal/collection/walk"
	"github.com/flic-icn/flic/internal/web/format"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/producer/internal/replica"
)

// A placeFunc returns where a record lies, once it has been written if need be. Height is 0
// for data, and for a manifest one more than its highest child's.
type placeFunc func(key format.Key, record []byte, height int) (format.Location, error)

// A layout turns the packets of a tree into records. A manifest's record is made after
// those of its children, since it says where they lie.
type layout struct {
	place placeFunc
	// open holds the manifests, from the root down, that wait for children.
	open []openManifest
	root []byte
}

type openManifest struct {
	packet   []byte
	pointers int
	children []format.Location
	height   int
}

// layOut places every record of a tree but the root's, which it returns.
func layOut(tree *record.Tree, place placeFunc) (root []byte, err error) {
	l := &layout{place: place}
	_, err = tree.Walk(walk.Options{Visit: l.visit})
	return l.root, err
}

func (l *layout) visit(v *walk.Visit) error {
	if err := replica.CheckExpiry(v.Data); err != nil {
		return err
	}
	if v.Node != nil {
		m := openManifest{packet: bytes.Clone(v.Packet), height: 1}
		for _, g := range v.Node.Groups {
			m.pointers += len(g.Pointers)
		}
		l.open = append(l.open, m)
		return l.closeFinished()
	}
	at, err := l.place(format.PacketKey(v.Digest.Key()), v.Packet, 0)
	if err != nil {
		return err
	}
	l.addChild(at, 0)
	return l.closeFinished()
}

func (l *layout) addChild(at format.Location, height int) {
	parent := &l.open[len(l.open)-1]
	at.IsManifest = height > 0
	parent.children = append(parent.children, at)
	parent.height = max(parent.height, height+1)
}

// closeFinished makes the records of the manifests that have all their children.
func (l *layout) closeFinished() error {
	for {
		m := l.open[len(l.open)-1]
		if len(m.children) < m.pointers {
			return nil
		}
		l.open = l.open[:len(l.open)-1]
		record := format.AppendManifestRecord(nil, m.children, m.packet)
		if len(l.open) == 0 {
			l.root = record
			return nil
		}
		at, err := l.place(format.ManifestKey(record), record, m.height)
		if err != nil {
			return err
		}
		l.addChild(at, m.height)
	}
}
