package store

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"encoding/json"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/store/internal/crc"
	"github.com/flic-icn/flic/store/internal/field"
	"github.com/flic-icn/flic/store/internal/ledger"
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

	extents []extent
	lists   []listID // of further extents
	worn    bool     // one of the two copies in its file is damaged
}

// A Ref says which entry is meant. It is a struct of Name and Version.
type Ref = ledger.Ref

func compareRefs(a, b Ref) int {
	return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.Version, b.Version))
}

func (e *Entry) ref() Ref     { return Ref{Name: e.Name, Version: e.Version} }
func (e *Entry) file() string { return entryFile(e.ref()) }

// String returns the name and the version.
func (e *Entry) String() string { return e.ref().String() }

const (
	entryMagic   = "FLICname"
	maxEntryFile = 256 << 20
	maxName      = 256 << 10
)

// twice returns a file that holds a record two times. Nothing else in a store
// knows what the records of the catalogue say.
func twice(magic string, body []byte) []byte {
	return bytes.Repeat(crc.Append(field.AppendBytes([]byte(magic), body), 0), 2)
}

// eitherCopy returns the body of the first intact record in such a file, or nil,
// and whether the other is damaged.
func eitherCopy(magic string, file []byte) (body []byte, worn bool) {
	for _, start := range []int{0, len(file) / 2} {
		r := field.NewReader(file[start:])
		r.Magic(magic)
		body := r.Bytes()
		r.Fixed(crc.Size)
		record := file[start : len(file)-len(r.Rest())]
		if _, ok := crc.Cut(record); ok && !r.Failed() {
			return body, start > 0 || !bytes.Equal(record, r.Rest())
		}
	}
	return nil, true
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
	body = appendExtents(body, e.extents)
	for _, id := range e.lists {
		body = binary.BigEndian.AppendUint64(body, uint64(id))
	}
	return twice(entryMagic, body)
}

// parseEntry returns nil if neither copy in file is intact.
func parseEntry(file []byte) *Entry {
	body, worn := eitherCopy(entryMagic, file)
	e := parseEntryBody(body)
	if e != nil {
		e.worn = worn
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
	if meta := r.Bytes(); len(meta) > 0 {
		e.Meta = bytes.Clone(meta)
	}
	e.extents = parseExtents(r)
	for len(r.Rest()) > 0 {
		e.lists = append(e.lists, listID(r.Uint64()))
	}
	if r.Failed() {
		return nil
	}
	return e
}
