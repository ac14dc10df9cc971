package push

import (
	"cmp"
	"maps"
	"slices"

	"github.com/flic-icn/flic/internal/web/format"
	"github.com/flic-icn/flic/producer/internal/record"
)

// maxSmall is how many small bundles a new version may use beside its own. Each costs a first
// copy a few requests.
const maxSmall = 4

// A stock is the records that a web folder has for one name, and that a version may use.
type stock struct {
	records map[format.Key]format.Location
	bundles map[uint32]*usage        // by the number of each section
	counted map[format.Location]bool // the records that are in those usages
}

// A usage says how much of a bundle a version would use.
type usage struct {
	size, used int64
	retired    bool
}

func newStock() *stock {
	return &stock{records: map[format.Key]format.Location{}, bundles: map[uint32]*usage{}, counted: map[format.Location]bool{}}
}

// add offers the records of a bundle, in place of any equal ones that were added before.
func (s *stock) add(b *format.Bundle, contents format.Contents) {
	u := &usage{size: b.RecordsSize()}
	for _, section := range b.Sections {
		s.bundles[section.Number] = u
	}
	for _, e := range contents {
		s.records[e.Key] = e.Location
	}
}

// count adds the records that a tree needs to the usages of their bundles.
func (s *stock) count(tree *record.Tree) error {
	_, err := layOut(tree, func(key format.Key, _ []byte, _ int) (format.Location, error) {
		at, ok := s.records[key]
		if ok && !s.counted[at] {
			s.counted[at] = true
			s.bundles[at.Section].used += int64(at.Length)
		}
		return at, nil
	})
	return err
}

// usesAllOf reports whether every record of a bundle has been counted.
func (s *stock) usesAllOf(b *format.Bundle) bool {
	return !slices.ContainsFunc(b.Sections, func(section format.Section) bool {
		u := s.bundles[section.Number]
		return u == nil || u.used < u.size
	})
}

// thin withdraws the bundles that are not worth keeping for a new version, so that the records
// which it needs from them are written again. Otherwise the folder's size, and the requests
// of a first copy, would grow with every release.
func (s *stock) thin(tree *record.Tree) error {
	if len(s.records) == 0 {
		return nil
	}
	if err := s.count(tree); err != nil {
		return err
	}
	var bundles []*usage
	for _, number := range slices.Sorted(maps.Keys(s.bundles)) {
		bundles = append(bundles, s.bundles[number])
	}
	retire(bundles)
	maps.DeleteFunc(s.records, func(_ format.Key, at format.Location) bool { return s.bundles[at.Section].retired })
	return nil
}

// retire marks the bundles of which less than two thirds are used, and the smallest if there
// are too many small ones. Those are merged as in a binary counter, so that a record is
// written again only a few times. A bundle may be listed more than once.
func retire(bundles []*usage) {
	var small []*usage
	for _, b := range bundles {
		b.retired = 3*b.used < 2*b.size
		if !b.retired && b.size < bundleSize/2 && !slices.Contains(small, b) {
			small = append(small, b)
		}
	}
	slices.SortStableFunc(small, func(a, b *usage) int { return cmp.Compare(a.used, b.used) })
	var merged int64
	for i, b := range small {
		if len(small)-i <= maxSmall && b.used > merged {
			break
		}
		b.retired = true
		merged += b.used
	}
}
