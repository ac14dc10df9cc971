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
	w io.Writer
	// keepRaw stands for writing a range of the last version's raw stream to w.
	keepRaw func(span.Range) error
	offset  int64
	// key is set if the stream is sealed. That is no .zst file, so what is held gets no header.
	key      *cipher.Key
	revision revision
	// skippable is the frame that flush will write.
	skippable []byte
}

func (o *output) encoding() encoding { return encoding{o.revision, o.key != nil} }

// header returns what comes before size bytes that zstd is to skip.
func (o *output) header(size int64) []byte {
	if o.key != nil {
		return nil
	}
	header := binary.LittleEndian.AppendUint32(nil, skippableMagic)
	return binary.LittleEndian.AppendUint32(header, uint32(size))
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

// keep repeats a range of the last version's raw stream, and returns its new place.
func (o *output) keep(old span.Range) (span.Range, error) {
	r := span.At(o.offset, old.Len())
	o.offset = r.To
	return r, o.keepRaw(old)
}

// hold adds b to the next skippable frame, and returns the place that it will have.
func (o *output) hold(b []byte) span.Range {
	if len(o.skippable) == 0 {
		o.skippable = append(o.skippable, o.header(0)...)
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
	copy(frame, o.header(int64(len(frame)-skippableHeader)))
	_, err := o.write(frame)
	return err
}

// page holds a page of entries, and returns the entry that points to it.
func (o *output) page(entries []entry) entry {
	b, origin := encodePage(entries, o.encoding())
	page := entry{kind: kindPage, height: 1, origin: origin}
	for i := range entries {
		page.size += entries[i].size
		page.height = max(page.height, entries[i].height+1)
	}
	if o.key != nil {
		page.hash = sha256.Sum256(b)
	}
	page.raw = o.hold(o.seal(cipher.Page, b))
	return page
}
