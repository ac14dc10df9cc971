package catalogue

import (
	"reflect"
	"testing"

	"github.com/flic-icn/flic/internal/base/field"
	"github.com/flic-icn/flic/store/internal/pack"
)

var someExtents = []pack.Extent{{Pack: 1, Count: 2}, {Pack: 1, First: 5, Count: 1}, {Pack: 9, Count: 1}}

func FuzzList(f *testing.F) {
	f.Add((&List{ID: 7, Extents: someExtents}).marshal())
	f.Add(pack.AppendExtents(make([]byte, 8), someExtents[:1]))
	f.Fuzz(func(t *testing.T, b []byte) {
		for _, l := range []*List{parseList(b), parseList(twice(listMagic, b))} {
			if l == nil {
				continue
			}
			l.Worn = false
			if !reflect.DeepEqual(parseList(l.marshal()), l) {
				t.Errorf("%+v does not survive a round trip", l)
			}
		}
	})
}

func FuzzEntry(f *testing.F) {
	e := &Entry{Name: "/a", Prefixes: []string{"/b"}, Meta: []byte("{}"), holding: Holding{Extents: someExtents, Lists: []ListID{7}}}
	file := e.marshal()
	f.Add(file)
	f.Add(field.NewReader(file[len(entryMagic):]).Bytes())
	f.Fuzz(func(t *testing.T, b []byte) {
		for _, e := range []*Entry{parseEntry(b), parseEntryBody(b)} {
			if e == nil {
				continue
			}
			e.holding.Worn = false
			if !reflect.DeepEqual(parseEntry(e.marshal()), e) {
				t.Errorf("%#v does not survive a round trip", e)
			}
		}
	})
}
