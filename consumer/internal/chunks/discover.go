package chunks

import (
	"context"
	"crypto/sha256"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/naming"
	"github.com/flic-icn/flic/internal/root"
)

// proofTime is how long a source has to back its claim to hold another version.
const proofTime = 3 * time.Second

// Open finds the newest chunks that any source has for q, and verifies the first
// of them. MaxSize is the most that one read delivers.
func Open(ctx context.Context, s *root.Sources, q *root.Query, maxSize int64) (*Chunks, error) {
	var first *Chunks
	answer, err := s.First(ctx, candidates(s.Wire.Profile(), q), func(r *fetch.Request) (err error) {
		first, err = follow(s, q, r, maxSize)
		return err
	})
	if err == nil {
		err = first.begin(ctx)
	}
	if err != nil {
		return nil, err
	}
	if first.versioned() && first.FullName.Equal(q.Name) {
		return first, nil
	}
	if first.versioned() {
		first.from = answer.From
	}
	question := fetch.Request{Name: answer.Name, CanBePrefix: answer.CanBePrefix, MustBeFresh: answer.MustBeFresh}
	return root.Newest(ctx, s, q, first, question, func(ctx context.Context, r *fetch.Request) (*Chunks, error) {
		other, err := follow(s, q, r, maxSize)
		if err != nil {
			return nil, err
		}
		ctx, cancel := context.WithTimeoutCause(ctx, proofTime, fail.NotFound("its first chunk does not arrive"))
		defer cancel()
		other.only = r.From
		return other, other.begin(ctx)
	})
}

// Offer implements root.Offer.
func (c *Chunks) Offer() (source string, stamp root.Stamp, id flic.Hash) {
	if c.versioned() {
		return c.from, c.Stamp, sha256.Sum256(c.FullName)
	}
	return c.from, c.Stamp, c.firstID
}

// candidates returns the Interests whose answers may show what the chunks are called.
func candidates(p *icn.Profile, q *root.Query) (list []*root.Candidate) {
	_, _, versioned := p.SplitNumber(q.Name, p.VersionType)
	if p.Discovery && !versioned {
		// RDR first. Some producers know only a prefix, or have no versions.
		list = append(list,
			&root.Candidate{Request: fetch.Request{Name: p.Keyword(q.Name, naming.Metadata), CanBePrefix: true, MustBeFresh: true}},
			&root.Candidate{Request: fetch.Request{Name: q.Name, CanBePrefix: true, MustBeFresh: true}, Late: true})
	}
	late := len(list) > 0
	for _, typ := range p.SegmentTypes {
		list = append(list, &root.Candidate{Request: fetch.Request{Name: p.Numbered(q.Name, typ, 0)}, Late: late})
	}
	for _, c := range list {
		c.Label = q.Label
	}
	return list
}

// follow returns the chunks that the answer to a candidate leads to. It trusts
// nothing: each chunk is verified under its name later.
func follow(s *root.Sources, q *root.Query, r *fetch.Request, maxSize int64) (*Chunks, error) {
	p := s.Wire.Profile()
	c := &Chunks{sources: s, judge: q.Judge, maxSize: maxSize, turn: semaphore.NewWeighted(1)}
	c.size.Store(-1)
	if r.Data.Type == icn.Manifest {
		return nil, fail.WithManifest.For(fail.NotFound("there are no plain segments, only manifests"))
	}
	if r.Data.Name.HasPrefix(p.Keyword(q.Name, naming.Metadata)) {
		c.FullName, c.segmentType = metadataName(p, r.Data.Payload), p.SegmentType
	} else {
		var last icn.Component
		c.FullName, last = p.Split(r.Data.Name)
		c.segmentType = last.Type
	}
	parent, _, _ := p.SplitNumber(c.FullName, p.VersionType)
	if !c.FullName.Equal(q.Name) && !parent.Equal(q.Name) {
		return nil, fail.NotFound("the answer leads to %s, which is not a version of the name", s.Wire.FormatName(c.FullName))
	}
	return c, nil
}

// metadataName returns the name in an RDR metadata packet's content, or nil.
func metadataName(p *icn.Profile, content []byte) icn.Name {
	for len(content) > 0 {
		typ, value, rest, err := p.TLV.Next(content)
		if err != nil {
			break
		}
		content = rest
		if typ == p.NameType && p.CheckName(value) == nil {
			return value
		}
	}
	return nil
}
