package archive

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"strings"
	"time"
)

// Each folder has its own tree of pages. A page of level 0 holds entries, and a
// higher one refers to pages of the level below. Every page comes directly after
// the pages under it, so that sizes are enough to find them.
const (
	maxLevel = 7
	// A page ends once it has fullPage bytes or maxPerPage records, or from
	// minPerPage records on where a name says so.
	fullPage   = 16 << 10
	minPerPage = 16
	maxPerPage = 512
	// maxPage leaves room for the record that fills a page.
	maxPage = fullPage + MaxName + MaxPath + 64

	// One byte holds an entry's Kind, its Privacy, and whether a time follows.
	kindBits = 3
	timed    = 4
)

// A ref leads to a page. That of an empty folder is zero.
type ref struct {
	// page is the length of the page, and under that of all pages under it.
	page, under int64
	// tar is the room that the entries in and under the page take in the tar file.
	tar int64
}

func (r ref) listingSize() int64 { return r.under + r.page }

func (r ref) possible() bool { return r == ref{} || r.page > 0 && r.page <= maxPage }

// A record is an entry, or in a higher page the first name of a lower one.
type record struct {
	name    string
	kind    Kind
	privacy Privacy
	size    int64
	target  string
	modTime time.Time
	ref     ref
	// tarAt and listingAt are where the record's share of each begins. They are
	// not stored, but summed up while a page is parsed.
	tarAt, listingAt int64
	// tarSize is the whole of its share of the tar file.
	tarSize int64
}

func recordOf(e *Entry) record {
	return record{name: e.Name(), kind: e.Kind, privacy: e.Privacy, size: e.Size, target: e.Target, modTime: e.ModTime, tarSize: e.tarSize()}
}

func (r *record) entry(dir string) Entry {
	return Entry{Path: Join(dir, r.name), Kind: r.kind, Privacy: r.privacy, Size: r.size, Target: r.target, ModTime: r.modTime}
}

// endsPage reports whether a page ends after a record. Since mostly the name
// decides, a new entry moves no other from its page.
func endsPage(level int, name string, records, size int) bool {
	return size >= fullPage || records == maxPerPage ||
		records >= minPerPage && crc32.ChecksumIEEE(append([]byte{byte(level)}, name...))&0xff == 0
}

func (r *record) append(b []byte, level int) []byte {
	b = appendString(b, r.name)
	if level > 0 {
		return r.ref.append(b)
	}
	kind := byte(r.kind) | byte(r.privacy)
	if r.modTime.IsZero() {
		b = append(b, kind)
	} else {
		b = append(b, kind|timed)
		b = binary.AppendUvarint(binary.AppendVarint(b, r.modTime.Unix()), uint64(r.modTime.Nanosecond()))
	}
	switch r.kind {
	case Dir:
		return r.ref.append(b)
	case Link:
		return appendString(b, r.target)
	}
	return binary.AppendUvarint(b, uint64(r.size))
}

func (r ref) append(b []byte) []byte {
	for _, n := range [...]int64{r.page, r.under, r.tar / blockSize} {
		b = binary.AppendUvarint(b, uint64(n))
	}
	return b
}

func appendString(b []byte, s string) []byte {
	return append(binary.AppendUvarint(b, uint64(len(s))), s...)
}

// A page is a parsed one, whose records are in order and add up.
type page struct {
	level   int
	records []record
}

// A place is where a page stands, and what the page above it says of it.
type place struct {
	dir              string
	ref              ref
	tarAt, listingAt int64
	// The top page of a folder may have any level and any names. Of another, the
	// level and the first name are known, and limit may be a name that comes later.
	level        int
	first, limit string
}

var errPage = errors.New("a page of the listing is cut short, out of order, or at odds with the page above it")

func parsePage(b []byte, at *place) (*page, error) {
	d := decoder{rest: b}
	p := &page{level: int(d.number(maxLevel))}
	tarAt, listingAt, previous := at.tarAt, at.listingAt, ""
	for len(d.rest) > 0 {
		r := d.record(p.level)
		if d.failed || r.name <= previous || strings.Contains(r.name, "/") || len(p.records) == maxPerPage {
			return nil, errPage
		}
		r.tarSize = r.ref.tar
		if p.level == 0 {
			e := r.entry(at.dir)
			if err := e.check(); err != nil {
				return nil, err
			}
			r.tarSize += e.tarSize()
		}
		r.tarAt, r.listingAt, previous = tarAt, listingAt, r.name
		tarAt += r.tarSize
		listingAt += r.ref.listingSize()
		if max(tarAt, listingAt) > maxSize {
			return nil, errPage
		}
		p.records = append(p.records, r)
	}
	addsUp := tarAt == at.tarAt+at.ref.tar && listingAt == at.listingAt+at.ref.under
	if len(p.records) == 0 || !addsUp || !p.belongs(at) {
		return nil, errPage
	}
	return p, nil
}

// belongs reports whether p has the level and the names that its place demands.
func (p *page) belongs(at *place) bool {
	first, last := p.records[0].name, p.records[len(p.records)-1].name
	beginsRight := at.first == "" || p.level == at.level && first == at.first
	endsRight := at.limit == "" || last < at.limit
	return beginsRight && endsRight
}

// below returns the place of the page that record i of a higher page refers to.
func (p *page) below(at *place, i int) place {
	r := &p.records[i]
	next := place{dir: at.dir, ref: r.ref, tarAt: r.tarAt, listingAt: r.listingAt, level: p.level - 1, first: r.name, limit: at.limit}
	if i+1 < len(p.records) {
		next.limit = p.records[i+1].name
	}
	return next
}

// A decoder returns zeros once it has failed.
type decoder struct {
	rest   []byte
	failed bool
}

func (d *decoder) fail() { d.rest, d.failed = nil, true }

func (d *decoder) number(most uint64) int64 {
	n, size := binary.Uvarint(d.rest)
	if size <= 0 || n > most {
		d.fail()
		return 0
	}
	d.rest = d.rest[size:]
	return int64(n)
}

func (d *decoder) string() string {
	n := d.number(MaxPath)
	if n > int64(len(d.rest)) {
		d.fail()
		return ""
	}
	s := string(d.rest[:n])
	d.rest = d.rest[n:]
	return s
}

func (d *decoder) ref() ref {
	r := ref{page: d.number(maxPage), under: d.number(maxSize), tar: d.number(maxSize/blockSize) * blockSize}
	if !r.possible() {
		d.fail()
	}
	return r
}

func (d *decoder) record(level int) record {
	r := record{name: d.string()}
	if level > 0 {
		r.ref = d.ref()
		if r.ref.page == 0 {
			d.fail()
		}
		return r
	}
	kind := d.number(kindBits | timed | uint64(OwnerOnly))
	r.kind, r.privacy = Kind(kind&kindBits), Privacy(kind)&OwnerOnly
	if kind&timed != 0 {
		zigzag := d.number(2 * maxSeconds)
		r.modTime = time.Unix(zigzag>>1^-(zigzag&1), d.number(1e9-1))
	}
	switch r.kind {
	case Dir:
		r.ref = d.ref()
	case Link:
		r.target = d.string()
	default:
		r.size = d.number(maxSize)
	}
	return r
}
