package store

import (
	"context"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/field"
)

const (
	listMagic = "FLIClist"
	listFile  = catalogueDir + "/lists/%016x.list"

	// maxOwnExtents is how many extents an entry that inherits may hold itself.
	maxOwnExtents = 16
)

// A list is extents that entries share. Without lists each append would repeat
// the extents of all before it. They belong to no entry, so that one can be
// removed, or lost, without harm to those that came after.
type list struct {
	id      listID
	extents []extent
	worn    bool  // one of the two copies in its file is damaged
	loss    error // why there are no extents
}

type listID uint64

func (id listID) file() string { return fmt.Sprintf(listFile, uint64(id)) }

func parseListName(file string) (id listID, ok bool) {
	_, err := fmt.Sscanf(file, listFile, &id)
	return id, err == nil && id.file() == file
}

func (l *list) marshal() []byte {
	return twice(listMagic, appendExtents(binary.BigEndian.AppendUint64(nil, uint64(l.id)), l.extents))
}

// parseList returns nil if neither copy in file is intact.
func parseList(file []byte) *list {
	body, worn := eitherCopy(listMagic, file)
	r := field.NewReader(body)
	if l := (&list{id: listID(r.Uint64()), extents: parseExtents(r), worn: worn}); r.Done() {
		return l
	}
	return nil
}

// loadList returns a list even if its file is lost.
func (s *Store) loadList(ctx context.Context, id listID) (*list, error) {
	file, err := s.backend.Load(ctx, id.file(), maxEntryFile)
	switch {
	case missing(err):
		err = missingFile(id.file())
	case err == nil:
		if l := parseList(file); l != nil && l.id == id {
			return l, nil
		}
		err = fail.Verify("%s: the list is damaged beyond reading", id.file())
	case !damaged(err):
		return nil, err
	}
	return &list{id: id, loss: err}, nil
}

// saveList needs the lock.
func (s *Store) saveList(ctx context.Context, l *list) error {
	return backend.Save(ctx, s.backend, l.id.file(), backend.Replace, l.marshal())
}

// describe returns the extents and the lists that together cover what the writer
// uses. Where the extents would be too many it writes them as a list, which takes
// in each inherited list that is not twice as long. So an entry names few lists,
// and an extent is written few times. It needs the lock.
func (w *Writer) describe(ctx context.Context) (own []extent, ids []listID, err error) {
	without := func(lists []*list) []extent {
		shared := usage{}
		for _, l := range lists {
			shared.add(l.extents...)
		}
		return w.used.without(shared).extents()
	}
	if own = without(w.lists); w.inherits && len(own) > maxOwnExtents {
		keep := len(w.lists)
		for n := len(own); keep > 0 && len(w.lists[keep-1].extents) < 2*n; keep-- {
			n += len(w.lists[keep-1].extents)
		}
		l := &list{id: listID(rand.Uint64()), extents: without(w.lists[:keep])}
		if err := w.store.saveList(ctx, l); err != nil {
			return nil, nil, err
		}
		w.stored += int64(len(l.marshal()))
		own, w.lists = nil, append(slices.Clone(w.lists[:keep]), l)
	}
	for _, l := range w.lists {
		ids = append(ids, l.id)
	}
	return own, ids, nil
}
