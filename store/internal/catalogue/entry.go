package catalogue

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/field"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/ledger"
	"github.com/flic-icn/flic/store/internal/pack"
)

// An Entry is one version of one name in the catalogue. The store orders entries
// by Name and Version, and tells two of one version apart by Root. The rest it
// only keeps.
type Entry struct {
	Name    string // any text without a zero byte, such as a canonical URI
	Version uint64
	Root    flic.Hash // the key of the packet that leads to the others

	Size     int64     // of the content that the packets carry
	SHA256   flic.Hash // of that content
	KeyID    flic.Hash // of its signer
	Created  time.Time
	Prefixes []string        // under which its packets are asked for
	Meta     json.RawMessage // whatever else the writer wants to find again

	holding Holding
}

// A Holding says which rows a version uses: those of its own extents, and of some lists.
type Holding struct {
	Extents []pack.Extent
	Lists   []ListID
	Worn    bool // one of the two copies in the entry's file is damaged
}

// Ref returns the name and the version.
func (e *Entry) Ref() ledger.Ref { return ledger.Ref{Name: e.Name, Version: e.Version} }

// String returns the name and the version as text.
func (e *Entry) String() string { return e.Ref().String() }

const entryMagic = "FLICname"

// Load reads the entry in a file.
func Load(ctx context.Context, b backend.Backend, file string) (*Entry, error) {
	data, err := b.Load(ctx, file, MaxFile)
	if err != nil {
		return nil, err
	}
	e := parseEntry(data)
	if e == nil || File(e.Ref()) != file {
		return nil, fail.Verify("%s: the entry is damaged beyond reading", file)
	}
	return e, nil
}

// Save writes e as the entry of a version that holds h, and returns the size of the
// file. It needs the store's lock.
func Save(ctx context.Context, b backend.Backend, e *Entry, h Holding) (int64, error) {
	e.holding = Holding{Extents: h.Extents, Lists: h.Lists}
	data := e.marshal()
	if len(data) > MaxFile {
		return 0, fail.Invalid("the entry of %v would have %d bytes, and the limit is %d", e, len(data), MaxFile)
	}
	return int64(len(data)), backend.Save(ctx, b, File(e.Ref()), backend.Replace, data)
}

// Rewrite saves an entry's file again, with what change makes of its extents. It
// needs the store's lock.
func Rewrite(ctx context.Context, b backend.Backend, file string, change func([]pack.Extent) []pack.Extent) error {
	e, err := Load(ctx, b, file)
	if err != nil {
		return err
	}
	_, err = Save(ctx, b, e, Holding{Extents: change(e.holding.Extents), Lists: e.holding.Lists})
	return err
}

// marshal returns the entry's file.
func (e *Entry) marshal() []byte {
	body := field.AppendBytes(nil, e.Name)
	body = binary.BigEndian.AppendUint64(body, e.Version)
	body = append(body, e.Root[:]...)
	body = binary.BigEndian.AppendUint64(body, uint64(e.Size))
	body = append(body, e.SHA256[:]...)
	body = append(body, e.KeyID[:]...)
	body = binary.BigEndian.AppendUint64(body, uint64(e.Created.Unix()))
	body = binary.AppendUvarint(body, uint64(e.Created.Nanosecond()))
	body = binary.AppendUvarint(body, uint64(len(e.Prefixes)))
	for _, p := range e.Prefixes {
		body = field.AppendBytes(body, p)
	}
	body = field.AppendBytes(body, e.Meta)
	body = pack.AppendExtents(body, e.holding.Extents)
	for _, id := range e.holding.Lists {
		body = binary.BigEndian.AppendUint64(body, uint64(id))
	}
	return twice(entryMagic, body)
}

// parseEntry returns nil if neither copy in file is intact.
func parseEntry(file []byte) *Entry {
	body, worn := eitherCopy(entryMagic, file)
	e := parseEntryBody(body)
	if e != nil {
		e.holding.Worn = worn
	}
	return e
}

func parseEntryBody(body []byte) *Entry {
	r := field.NewReader(body)
	e := &Entry{
		Name:    string(r.Bytes()),
		Version: r.Uint64(),
		Root:    flic.Hash(r.Fixed(len(flic.Hash{}))),
		Size:    int64(r.Uint64()),
		SHA256:  flic.Hash(r.Fixed(len(flic.Hash{}))),
		KeyID:   flic.Hash(r.Fixed(len(flic.Hash{}))),
		Created: time.Unix(int64(r.Uint64()), int64(r.Uvarint())).UTC(),
	}
	for range r.Count() {
		e.Prefixes = append(e.Prefixes, string(r.Bytes()))
	}
	e.Meta = append(e.Meta, r.Bytes()...)
	e.holding.Extents = pack.ParseExtents(r)
	for len(r.Rest()) > 0 {
		e.holding.Lists = append(e.holding.Lists, ListID(r.Uint64()))
	}
	if r.Failed() {
		return nil
	}
	return e
}
