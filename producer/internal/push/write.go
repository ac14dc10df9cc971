package push

import (
	"maps"
	"slices"

	"github.com/flic-icn/flic/internal/web/format"
	"github.com/flic-icn/flic/producer/internal/record"
)

// writeVersions writes the versions that the folder lacks, and has head list all of them
// and only the bundles that they use.
func (p *pusher) writeVersions(head *format.Head, versions []*version) error {
	w := &writer{pusher: p, bundler: bundler{head: head, save: p.saveBundle}}
	used := map[uint32]bool{}
	for i, v := range versions {
		if v.item != nil {
			if err := w.write(v, i == 0); err != nil {
				return err
			}
		}
		head.Versions = append(head.Versions, v.Version)
		for _, section := range v.Sections {
			used[section] = true
		}
	}
	head.Bundles = slices.DeleteFunc(head.Bundles, func(b format.Bundle) bool {
		return !slices.ContainsFunc(b.Sections, func(s format.Section) bool { return used[s.Number] })
	})
	return nil
}

// A writer writes the versions of one name.
type writer struct {
	*pusher
	bundler bundler
	stock   *stock // nil until it is needed
}

// write fills in v from the store. The newest version comes first, so that its records lie
// in the order in which a reader wants them.
func (w *writer) write(v *version, newest bool) error {
	tree, err := v.item.Open(w.ctx, w.Store, w.Keyring, w.Identities)
	if err != nil {
		return err
	}
	defer tree.Close()
	if w.stock == nil {
		w.stock, err = w.stockOf(w.bundler.head)
		if err != nil {
			return err
		}
	}
	if newest {
		if err := w.stock.thin(tree); err != nil {
			return err
		}
	}
	sections := map[uint32]bool{}
	v.Root, err = layOut(tree, func(key format.Key, record []byte, height int) (at format.Location, err error) {
		at, ok := w.stock.records[key]
		if !ok {
			at, err = w.bundler.add(key, record, height)
			w.stock.records[key] = at
		}
		sections[at.Section] = true
		return at, err
	})
	if err != nil {
		return err
	}
	v.Sections = slices.Sorted(maps.Keys(sections))
	for _, key := range record.KeyPackets(w.ctx, w.Store, v.item.Wire, &tree.RootData) {
		v.Keys = append(v.Keys, key.Packet)
	}
	return w.bundler.flush()
}

// stockOf reads the contents of a head's bundles.
func (p *pusher) stockOf(head *format.Head) (*stock, error) {
	s := newStock()
	for _, b := range head.Bundles {
		if !p.has(&b) {
			continue
		}
		contents, err := p.contents(p.ctx, &b)
		if err != nil {
			return nil, err
		}
		s.add(&b, contents)
	}
	return s, nil
}
