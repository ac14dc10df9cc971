package frames

import (
	"crypto/sha256"
	"encoding/binary"
	"io"

	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/content/cipher"
)

const (
	// skippableMagic begins a frame that zstd skips; its length follows.
	skippableMagic  = 0x184D2A5C
	skippableHeader = 8
)

// An output is the raw stream that is being written.
type output struct {
	w      io.Writer
	offset int64
	// key is set if the stream is sealed. That is no .zst file, so what is held gets no header.
	key *cipher.Key
	// skippable is the frame that flush will write.
	skippable []byte
}

// seal returns b as it goes into the stream.
func (o *output) seal(kind cipher.Kind, b []byte) []byte {
	if o.key == nil {
		return b
	}
	return o.key.Seal(nil, kind, b)
}

// write writes a frame of data, and returns its place.
func (o *output) write(frame []byte) (span.Range, error) {
	r := span.At(o.offset, int64(len(frame)))
	o.offset = r.To
	_, err := o.w.Write(frame)
	return r, err
}

// hold adds b to the next skippable frame, and returns the place that it will have.
func (o *output) hold(b []byte) span.Range {
	if len(o.skippable) == 0 && o.key == nil {
		o.skippable = append(o.skippable, make([]byte, skippableHeader)...)
	}
	from := o.offset + int64(len(o.skippable))
	o.skippable = append(o.skippable, b...)
	return span.At(from, int64(len(b)))
}

// flush writes what is held. It must come before the next write.
func (o *output) flush() error {
	frame := o.skippable
	if len(frame) == 0 {
		return nil
	}
	o.skippable = frame[:0]
	if o.key == nil {
		binary.LittleEndian.PutUint32(frame, skippableMagic)
		binary.LittleEndian.PutUint32(frame[4:], uint32(len(frame)-skippableHeader))
	}
	_, err := o.write(frame)
	return err
}

// page holds a page of entries, and returns the entry that points to it.
func (o *output) page(entries []entry) entry {
	page := entry{kind: kindPage, height: 1}
	var b []byte
	for i := range entries {
		b = entries[i].append(b)
		page.size += entries[i].size
		page.height = max(page.height, entries[i].height+1)
	}
	if o.key != nil {
		page.hash = sha256.Sum256(b)
	}
	page.raw = o.hold(o.seal(cipher.Page, b))
	return page
}
