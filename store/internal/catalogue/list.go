package catalogue

import (
	"context"
	"encoding/binary"
	"fmt"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/field"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/pack"
)

const (
	listMagic = "FLIClist"
	listFile  = Dir + "/lists/%016x.list"
)

// A List is extents that entries share. Without lists each append would repeat
// the extents of all before it. A list belongs to no entry, so that an entry can be
// removed, or lost, without harm to those that came after.
type List struct {
	ID      ListID
	Extents []pack.Extent
	Worn    bool  // one of the two copies in its file is damaged
	Loss    error // why there are no extents
}

// A ListID names a list.
type ListID uint64

// File returns the name of the list's file.
func (id ListID) File() string { return fmt.Sprintf(listFile, uint64(id)) }

// ParseListName is the inverse of [ListID.File].
func ParseListName(file string) (id ListID, ok bool) {
	_, err := fmt.Sscanf(file, listFile, &id)
	return id, err == nil && id.File() == file
}

func (l *List) marshal() []byte {
	return twice(listMagic, pack.AppendExtents(binary.BigEndian.AppendUint64(nil, uint64(l.ID)), l.Extents))
}

// parseList returns nil if neither copy in file is intact.
func parseList(file []byte) *List {
	body, worn := eitherCopy(listMagic, file)
	r := field.NewReader(body)
	l := &List{ID: ListID(r.Uint64()), Extents: pack.ParseExtents(r), Worn: worn}
	if !r.Done() {
		return nil
	}
	return l
}

// LoadList reads a list. One whose file is lost is no error, but has a Loss.
func LoadList(ctx context.Context, b backend.Backend, id ListID) (*List, error) {
	file, err := b.Load(ctx, id.File(), MaxFile)
	switch {
	case backend.Missing(err):
		return &List{ID: id, Loss: backend.MissingFile(id.File())}, nil
	case backend.Damaged(err):
		return &List{ID: id, Loss: err}, nil
	case err != nil:
		return nil, err
	}
	l := parseList(file)
	if l == nil || l.ID != id {
		return &List{ID: id, Loss: fail.Verify("%s: the list is damaged beyond reading", id.File())}, nil
	}
	return l, nil
}

// Save writes the list, and returns the size of its file. It needs the store's lock.
func (l *List) Save(ctx context.Context, b backend.Backend) (int64, error) {
	data := l.marshal()
	return int64(len(data)), backend.Save(ctx, b, l.ID.File(), backend.Replace, data)
}
