package manifest

import (
	"fmt"

	"github.com/flic-icn/flic/icn"
)

// A reader steps through the fields of one element, in whatever order they
// come. It stops at the first error, which says where that was.
type reader struct {
	codec
	in   string // the element's name in the grammar
	rest []byte
	seen uint64 // the known types, which differ in their low six bits
	err  error

	// The current field.
	typ            uint64
	value, element []byte
}

func (c codec) read(in string, value []byte) reader { return reader{codec: c, in: in, rest: value} }

func (r *reader) next() bool {
	if r.err != nil || len(r.rest) == 0 {
		return false
	}
	var err error
	before := r.rest
	r.typ, r.value, r.rest, err = r.tlv.Next(before)
	r.element = before[:len(before)-len(r.rest)]
	r.check(err)
	return err == nil
}

// check records an error in the current field.
func (r *reader) check(err error) {
	if err != nil && r.err == nil {
		r.err = fmt.Errorf("in %s: %w", r.in, err)
	}
}

// inner records the error of a reader of the current field.
func (r *reader) inner(err error) {
	if r.err == nil {
		r.err = err
	}
}

func (r *reader) repeated(field string) { r.check(fmt.Errorf("%s is repeated", field)) }

func (r *reader) require(present bool, field string) {
	if !present {
		r.check(fmt.Errorf("%s is missing", field))
	}
}

// once says that the current field must not repeat.
func (r *reader) once(field string) {
	bit := uint64(1) << (r.typ % 64)
	if r.seen&bit != 0 {
		r.repeated(field)
	}
	r.seen |= bit
}

// skip passes over the current field, if a reader that does not know it may.
func (r *reader) skip() {
	if !r.tlv.Skippable(r.typ) {
		r.check(fmt.Errorf("type %d is unknown, and may not be skipped", r.typ))
	}
}

func (r *reader) number(field string) icn.Number {
	r.once(field)
	v, err := r.tlv.Uint(r.value)
	if err != nil {
		r.check(fmt.Errorf("%s: %w", field, err))
	}
	return icn.Some(v)
}

// extensionBits reads a set of bits that no draft defines. A value that is no integer is
// someone else's experiment with the same type, and sets none.
func (r *reader) extensionBits(field string) uint64 {
	r.once(field)
	bits, err := r.tlv.Uint(r.value)
	if err != nil {
		return 0
	}
	return bits
}

// hash reads the current field as a HashValue.
func (r *reader) hash() icn.Digest {
	typ := uint64(0)
	switch r.typ {
	case r.hashes[icn.SHA256]:
		typ = uint64(icn.SHA256)
	case r.hashes[icn.SHA512]:
		typ = uint64(icn.SHA512)
	default:
		r.check(fmt.Errorf("hash type %d is unknown", r.typ))
	}
	d, err := icn.NewDigest(typ, r.value)
	r.check(err)
	return d
}

// digest reads a field that holds one HashValue.
func (r *reader) digest(field string) (d icn.Digest) {
	r.once(field)
	in := r.read(field, r.value)
	if in.next() {
		d = in.hash()
	}
	if in.next() {
		in.repeated("HashValue")
	}
	in.require(!d.IsZero(), "HashValue")
	r.inner(in.err)
	return d
}

func (r *reader) oneLink() icn.Link {
	l, err := r.wire.ParseLink(r.value)
	r.check(err)
	return l
}

func (r *reader) links() (links []icn.Link) {
	r.once("Locators")
	in := r.read("Locators", r.value)
	for in.next() {
		if in.typ == r.locator {
			links = append(links, in.oneLink())
		} else {
			in.skip()
		}
	}
	r.inner(in.err)
	return links
}

func (r *reader) oneVendor() (v Vendor) {
	r.require(len(r.value) >= len(v.PEN), "a vendor's enterprise number")
	v.Value = r.value[copy(v.PEN[:], r.value):]
	return v
}
