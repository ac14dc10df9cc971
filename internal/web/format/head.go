package format

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/field"
)

const (
	headMagic = "FLICweb"
	revision  = 1
)

// The most that one head may list.
const (
	MaxVersions = 1000
	maxKeys     = 16 // for each version
	maxSections = 8  // for each bundle
)

// A Head says which versions of one name a web folder has, and in which bundles.
type Head struct {
	// Name is the URI of the name.
	Name string
	// Versions has the newest first, and at least one.
	Versions []Version
	Bundles  []Bundle
	// NextSection is higher than the number of any section that the name has had.
	NextSection uint32
	// Dependents are the paths of heads that are kept only for this one's sake, as the
	// copies of a group's keys are for its roster.
	Dependents []string
}

// A Version is a root, and what a reader needs to go on from there.
type Version struct {
	// Stamp is higher for later versions. It is not signed, and only pushes go by it.
	Stamp uint64
	// Root is the record of the root.
	Root []byte
	// Keys are the packets with the signer's key and certificates.
	Keys [][]byte
	// Sections lists those that hold any of its records.
	Sections []uint32
}

// A Bundle is a file that holds some sections, one after another, and then its [Contents].
type Bundle struct {
	Hash     flic.Hash
	Size     int64
	Sections []Section
}

// A Section is records that lie end to end. Signposts refer to it by its number, so that they
// can be written before the hash of its bundle is known.
type Section struct {
	Number uint32
	Size   int64
}

// Path returns where in the web folder b is.
func (b *Bundle) Path() string { return BundlePath(b.Hash) }

// RecordsSize returns the size of all the sections, which is where the contents begin.
func (b *Bundle) RecordsSize() (size int64) {
	for _, s := range b.Sections {
		size += s.Size
	}
	return size
}

// Marshal returns the file.
func (h *Head) Marshal() []byte {
	file := field.AppendBytes(append([]byte(headMagic), revision), []byte(h.Name))
	number := func(v uint64) { file = binary.AppendUvarint(file, v) }
	number(uint64(len(h.Versions)))
	for _, v := range h.Versions {
		number(v.Stamp)
		file = field.AppendBytes(file, v.Root)
		number(uint64(len(v.Keys)))
		for _, key := range v.Keys {
			file = field.AppendBytes(file, key)
		}
		number(uint64(len(v.Sections)))
		for _, section := range v.Sections {
			number(uint64(section))
		}
	}
	number(uint64(len(h.Bundles)))
	for _, b := range h.Bundles {
		file = append(file, b.Hash[:]...)
		number(uint64(b.Size))
		number(uint64(len(b.Sections)))
		for _, s := range b.Sections {
			number(uint64(s.Number))
			number(uint64(s.Size))
		}
	}
	number(uint64(h.NextSection))
	number(uint64(len(h.Dependents)))
	for _, path := range h.Dependents {
		file = field.AppendBytes(file, []byte(path))
	}
	return appendSum(file, 0)
}

// ErrNotHead means that a file does not even begin as a head does.
var ErrNotHead = errors.New("it is not the head of a web folder")

// ParseHead reads a file. The result aliases it.
func ParseHead(file []byte) (*Head, error) {
	if !bytes.HasPrefix(file, []byte(headMagic)) {
		return nil, ErrNotHead
	}
	body, ok := cutSum(file)
	if !ok || len(body) <= len(headMagic) {
		return nil, errors.New("it is damaged or cut short")
	}
	r := field.NewReader(body[len(headMagic):])
	found := r.Fixed(1)[0]
	if found != revision {
		return nil, fmt.Errorf("it has revision %d of the format, and this program reads only revision %d; upgrade the program", found, revision)
	}

	h := &Head{Name: string(r.Bytes())}
	for range r.AtMost(MaxVersions) {
		h.Versions = append(h.Versions, parseVersion(r))
	}
	h.Bundles = make([]Bundle, r.CountOf(len(flic.Hash{})))
	for i := range h.Bundles {
		h.Bundles[i] = parseBundle(r)
	}
	h.NextSection = uint32(r.AtMost(math.MaxUint32))
	for range r.CountOf(2 * len(flic.Hash{})) {
		path := string(r.Bytes())
		if !IsHeadPath(path) {
			return nil, errMalformed
		}
		h.Dependents = append(h.Dependents, path)
	}
	if r.Failed() || len(h.Versions) == 0 {
		return nil, errMalformed
	}
	return h, nil
}

func parseVersion(r *field.Reader) Version {
	v := Version{Stamp: r.Uvarint(), Root: r.Bytes()}
	if len(v.Root) > MaxRecord {
		r.Fail()
	}
	for range r.AtMost(maxKeys) {
		v.Keys = append(v.Keys, r.Bytes())
	}
	v.Sections = make([]uint32, r.Count())
	for i := range v.Sections {
		v.Sections[i] = uint32(r.AtMost(math.MaxUint32))
	}
	return v
}

func parseBundle(r *field.Reader) (b Bundle) {
	copy(b.Hash[:], r.Fixed(len(b.Hash)))
	b.Size = int64(r.AtMost(MaxBundle))
	for range r.AtMost(maxSections) {
		b.Sections = append(b.Sections, Section{Number: uint32(r.AtMost(math.MaxUint32)), Size: int64(r.AtMost(MaxBundle))})
	}
	if b.RecordsSize() > b.Size {
		r.Fail()
	}
	return b
}
