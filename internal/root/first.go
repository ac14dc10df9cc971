package root

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/fetch"
)

// A Candidate is one of the names that a packet may have.
type Candidate struct {
	fetch.Request
	// Late holds it back for a while, or until the others have failed.
	Late bool
	// only, if set, picks the one packet under a prefix that will do. Another is no fault
	// of its source's, and draws counts those.
	only  func(*fetch.Request) bool
	draws int
}

// maxDraws is how often a prefix is asked for until the right packet comes. Ndnd answers with
// any that it holds, and picks some only one time in eight.
const maxDraws = 256

// lateStart is how long a late candidate waits.
const lateStart = 300 * time.Millisecond

// First returns the first answer that check accepts. It asks again for those
// that check rejects, while the fetcher lets it, unless the error is a
// flic.ErrNotFound: an answer of no use that is no fault of its source's. If all
// fail, one that was wrong is reported before one that was missing.
func (s *Sources) First(ctx context.Context, candidates []*Candidate, check func(*fetch.Request) error) (*fetch.Request, error) {
	var open, late []*fetch.Request
	for _, c := range candidates {
		c.Probe, c.Urgent = true, true
		if c.Late {
			late = append(late, &c.Request)
		} else {
			open = append(open, &c.Request)
			s.Start(&c.Request)
		}
	}
	defer func() {
		for _, r := range open {
			s.Cancel(r)
		}
	}()
	began := time.Now()
	early, cancel := context.WithTimeout(ctx, lateStart)
	defer cancel()

	for len(open)+len(late) > 0 {
		until := early
		if len(late) == 0 || len(open) == 0 || early.Err() != nil {
			for _, r := range late {
				s.Start(r)
			}
			open, late, until = append(open, late...), nil, ctx
		}
		r, err := s.waitFor(until, open)
		if err != nil {
			if until.Err() != nil && ctx.Err() == nil {
				continue
			}
			return nil, err
		}
		c := candidates[slices.IndexFunc(candidates, func(c *Candidate) bool { return &c.Request == r })]
		if r.Err == nil && c.only != nil && !c.only(r) {
			c.draws++
			// A source that has refused the others is no ndnd, and would only repeat itself.
			if c.draws < maxDraws && (len(open) > 1 || len(candidates) == 1) {
				s.Start(r)
				continue
			}
			r.Err = flic.ErrNotFound
		}
		if r.Err == nil {
			why := check(r)
			if why == nil {
				return r, nil
			}
			if r.Digest.IsZero() && !errors.Is(why, flic.ErrNotFound) {
				s.Reject(r, why)
				continue
			}
			r.Err = why
		}
		open = without(open, r)
		if time.Since(began) > s.Timeout*9/10 {
			break // that one timed out, and the late ones get no longer
		}
	}
	return nil, worst(candidates)
}

// worst returns the error that says most, of the candidates that have one.
func worst(candidates []*Candidate) (err error) {
	for _, c := range candidates {
		if weight(c.Err) > weight(err) {
			err = c.Err
		}
	}
	return err
}

// weight ranks errors by how much they say.
func weight(err error) int {
	switch {
	case err == nil:
		return 0
	case !errors.Is(err, flic.ErrNotFound):
		return 3
	case errors.Is(err, flic.ErrSourceFailed):
		return 2
	}
	return 1
}
