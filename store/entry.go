package store

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/store/internal/crc"
)

// An Entry is one version of one name in the catalogue. The store itself
// looks only at Name and Version.
type Entry struct {
	Name     string // a canonical URI
	Version  uint64
	Root     flic.Hash
	Size     int64
	SHA256   flic.Hash
	KeyID    flic.Hash
	Created  time.Time
	Prefixes []string
	Meta     json.RawMessage

	extents []extent
	worn    bool // one of the two copies in its file is damaged
}

// String returns the name and the version.
func (e *Entry) String() string { return fmt.Sprintf("%s version %d", e.Name, e.Version) }

const (
	entryMagic   = "FLICname"
	maxEntryFile = 256 << 20
)

// marshal returns the entry's file. That holds the record twice: nothing else
// knows what a damaged entry was called, or which packs it needs.
func (e *Entry) marshal() []byte {
	body := appendBytes(nil, e.Name)
	body = binary.BigEndian.AppendUint64(body, e.Version)
	body = append(body, e.Root[:]...)
	body = binary.BigEndian.AppendUint64(body, uint64(e.Size))
	body = append(body, e.SHA256[:]...)
	body = append(body, e.KeyID[:]...)
	body = binary.BigEndian.AppendUint64(body, uint64(e.Created.Unix()))
	body = binary.AppendUvarint(body, uint64(e.Created.Nanosecond()))
	body = binary.AppendUvarint(body, uint64(len(e.Prefixes)))
	for _, p := range e.Prefixes {
		body = appendBytes(body, p)
	}
	body = appendBytes(body, e.Meta)
	body = appendExtents(body, e.extents)
	return bytes.Repeat(crc.Append(appendBytes([]byte(entryMagic), body), 0), 2)
}

// parseEntry returns nil if neither copy in file is intact.
func parseEntry(file []byte) *Entry {
	for _, start := range []int{0, len(file) / 2} {
		d := decoder{rest: file[start:]}
		magic, body := d.fixed(len(entryMagic)), d.bytes()
		d.fixed(crc.Size)
		record := file[start : len(file)-len(d.rest)]
		if _, ok := crc.Cut(record); !ok || d.failed || string(magic) != entryMagic {
			continue
		}
		if e := parseEntryBody(body); e != nil {
			e.worn = start > 0 || !bytes.Equal(record, d.rest)
			return e
		}
	}
	return nil
}

func parseEntryBody(body []byte) *Entry {
	d := decoder{rest: body}
	e := &Entry{
		Name:    string(d.bytes()),
		Version: d.uint64(),
		Root:    flic.Hash(d.fixed(len(flic.Hash{}))),
		Size:    int64(d.uint64()),
		SHA256:  flic.Hash(d.fixed(len(flic.Hash{}))),
		KeyID:   flic.Hash(d.fixed(len(flic.Hash{}))),
		Created: time.Unix(int64(d.uint64()), int64(d.uvarint())).UTC(),
	}
	for range d.count() {
		e.Prefixes = append(e.Prefixes, string(d.bytes()))
	}
	if meta := d.bytes(); len(meta) > 0 {
		e.Meta = bytes.Clone(meta)
	}
	e.extents = parseExtents(&d)
	if !d.done() {
		return nil
	}
	return e
}
