package root

import (
	"context"
	"errors"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/naming"
)

// hintTime is the most that is spent on each question that may explain why there is no root.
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

// askAgain asks once more for a root, after plain chunks have been found. Those may be
// the segments of a collection that has been published since its root was refused.
func (q *Query) askAgain(ctx context.Context, s *Sources) (*Root, error) {
	ctx, cancel := context.WithTimeout(ctx, min(hintTime, s.Timeout/4))
	defer cancel()
	root, err := q.first(ctx, s)
	if err != nil && !errors.Is(err, flic.ErrVerify) {
		return nil, fail.WithoutManifest.For(fail.NotFound("it was published without a manifest"))
	}
	return root, err
}
