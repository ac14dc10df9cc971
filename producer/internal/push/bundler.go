package push

import (
	"crypto/sha256"
	"slices"

	"github.com/flic-icn/flic/internal/web/format"
)

const (
	// bundleSize is how many bytes of records a bundle has at most. A cold CDN may fetch
	// all of a file for a small range of it.
	bundleSize = 16 << 20
	// maxEntries keeps the contents of a bundle of tiny packets within format.MaxBundle.
	maxEntries = 1 << 17
	// levels is how many sections are filled at once: one for data, and one for the manifests
	// of each height, with the highest together. A reader goes through each in order.
	levels = 4
)

// A bundler gathers new records in sections, and writes those as bundles.
type bundler struct {
	head *format.Head // whose Bundles and NextSection grow
	save func(path string, data []byte) error
	open [levels]section
	file []byte
}

type section struct {
	number   uint32
	records  []byte
	contents format.Contents
}

// add is a placeFunc that always writes.
func (b *bundler) add(key format.Key, record []byte, height int) (format.Location, error) {
	level := min(height, levels-1)
	s := &b.open[level]
	if len(s.records)+len(record) > bundleSize || len(s.contents) == maxEntries {
		if err := b.write(b.open[level : level+1]); err != nil {
			return format.Location{}, err
		}
	}
	if len(s.records) == 0 {
		s.number = b.head.NextSection
		b.head.NextSection++
	}
	at := format.Location{Section: s.number, Offset: int32(len(s.records)), Length: int32(len(record))}
	s.records = append(s.records, record...)
	s.contents = append(s.contents, format.Entry{Key: key, Location: at})
	return at, nil
}

// flush writes what is left, as one bundle if it fits.
func (b *bundler) flush() error {
	first, size := 0, 0
	for level, s := range b.open {
		size += len(s.records)
		if size > bundleSize {
			if err := b.write(b.open[first:level]); err != nil {
				return err
			}
			first, size = level, len(s.records)
		}
	}
	return b.write(b.open[first:])
}

// write makes a bundle of some sections, the highest first, and empties them.
func (b *bundler) write(sections []section) error {
	var bundle format.Bundle
	var contents format.Contents
	b.file = b.file[:0]
	for i, s := range slices.Backward(sections) {
		if len(s.records) > 0 {
			bundle.Sections = append(bundle.Sections, format.Section{Number: s.number, Size: int64(len(s.records))})
			b.file, contents = append(b.file, s.records...), append(contents, s.contents...)
			sections[i] = section{records: s.records[:0], contents: s.contents[:0]}
		}
	}
	if len(contents) == 0 {
		return nil
	}
	b.file = format.AppendContents(b.file, contents)
	bundle.Hash, bundle.Size = sha256.Sum256(b.file), int64(len(b.file))
	b.head.Bundles = append(b.head.Bundles, bundle)
	return b.save(bundle.Path(), b.file)
}
