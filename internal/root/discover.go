package root

import (
	"context"

	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/naming"
)

// discover returns the name that plain chunks have before their number, and the
// type of that. It trusts nothing: each chunk is verified under its name later.
func (c *Collection) discover(ctx context.Context) (base icn.Name, segmentType uint64, err error) {
	p := c.Wire.Profile()
	var list []*candidate
	_, _, versioned := p.SplitNumber(c.Name, p.VersionType)
	if p.Discovery && !versioned {
		// RDR first. Some producers know only a prefix, or have no versions.
		list = append(list,
			&candidate{Request: fetch.Request{Name: p.Keyword(c.Name, naming.Metadata), CanBePrefix: true, MustBeFresh: true}},
			&candidate{Request: fetch.Request{Name: c.Name, CanBePrefix: true, MustBeFresh: true}, late: true})
	}
	late := len(list) > 0
	for _, typ := range p.SegmentTypes {
		list = append(list, &candidate{Request: fetch.Request{Name: p.Numbered(c.Name, typ, 0)}, late: late})
	}

	_, err = c.session.first(ctx, list, func(r *fetch.Request) error {
		if r.Data.Type == icn.Manifest {
			return fail.WithManifest.For(fail.NotFound("there are no plain segments, only manifests"))
		}
		if r.Data.Name.HasPrefix(p.Keyword(c.Name, naming.Metadata)) {
			base, segmentType = metadataName(c.Wire, r.Data.Payload), p.SegmentType
		} else {
			var last icn.Component
			base, last = p.Split(r.Data.Name)
			segmentType = last.Type
		}
		if parent, _, _ := p.SplitNumber(base, p.VersionType); !base.Equal(c.Name) && !parent.Equal(c.Name) {
			return fail.NotFound("the answer leads to %s, which is not a version of the name", c.Wire.FormatName(base))
		}
		return nil
	})
	return base, segmentType, err
}

// metadataName returns the name in an RDR metadata packet's content, or nil.
func metadataName(w icn.Wire, content []byte) icn.Name {
	p := w.Profile()
	for len(content) > 0 {
		typ, value, rest, err := p.TLV.Next(content)
		if err != nil {
			break
		}
		if content = rest; typ == p.NameType && p.CheckName(value) == nil {
			return value
		}
	}
	return nil
}
