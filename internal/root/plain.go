package root

import (
	"context"
	"time"

	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/internal/collection/naming"
)

// hintTime is the most that is spent on explaining why there is no root.
const hintTime = time.Second

// hasPlainChunks reports whether a source has chunks or segments under a name for
// which it has refused to give a root. The answer is only a hint, and needs no trust.
func (q *Query) hasPlainChunks(ctx context.Context, s *Sources) bool {
	if q.KeyID != nil || !q.Judge.Hash.IsZero() {
		return false // there may be another root
	}
	p := s.Wire.Profile()
	var candidates []*Candidate
	if p.Discovery {
		candidates = append(candidates, &Candidate{Request: fetch.Request{Name: p.Keyword(q.Name, naming.Metadata), CanBePrefix: true, MustBeFresh: true}})
	} else {
		for _, typ := range p.SegmentTypes {
			candidates = append(candidates, &Candidate{Request: fetch.Request{Name: p.Numbered(q.Name, typ, 0)}})
		}
	}
	ctx, cancel := context.WithTimeout(ctx, min(hintTime, s.Timeout/4))
	defer cancel()
	_, err := s.First(ctx, candidates, func(*fetch.Request) error { return nil })
	return err == nil
}
