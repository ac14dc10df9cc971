package root

import (
	"cmp"
	"context"
	"errors"
	"os"
	"slices"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/face/forwarder"
	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
)

// A session is a fetcher on which one can wait for a single answer, such as a
// key, in the midst of a window of others.
type session struct {
	*fetch.Fetcher
	wire    icn.Wire
	timeout time.Duration
	// aside holds the others that were done meanwhile.
	aside []*fetch.Request
}

func dial(ctx context.Context, w icn.Wire, o *Options) (*session, error) {
	options := fetch.Options{Via: o.Via, Timeout: o.Timeout}
	if len(o.Via) == 0 {
		local, err := localFaces(w)
		if err != nil {
			return nil, err
		}
		options.Via = local[:1]
		options.Dial = func(ctx context.Context, _ string) (f face.Face, err error) {
			for _, uri := range local {
				if f, err = face.Dial(ctx, uri, face.DialOptions{}); err == nil {
					break
				}
			}
			return f, err
		}
	}
	f, err := fetch.New(ctx, w, options)
	return &session{Fetcher: f, wire: w, timeout: cmp.Or(o.Timeout, fetch.DefaultTimeout)}, err
}

// localFaces returns the faces to try when none is given. A forwarder that is
// merely installed speaks only NDN.
func localFaces(w icn.Wire) ([]string, error) {
	if !w.Profile().Discovery && os.Getenv("NDN_CLIENT_TRANSPORT") == "" {
		return []string{"udp://127.0.0.1:6363"}, nil
	}
	return forwarder.Local()
}

func (s *session) Wait(ctx context.Context) ([]*fetch.Request, error) {
	if done := s.aside; len(done) > 0 {
		s.aside = nil
		return done, nil
	}
	return s.Fetcher.Wait(ctx)
}

func (s *session) Cancel(r *fetch.Request) {
	s.aside = slices.DeleteFunc(s.aside, func(other *fetch.Request) bool { return other == r })
	s.Fetcher.Cancel(r)
}

// A candidate is one of the names that a packet may have.
type candidate struct {
	fetch.Request
	// late holds it back for a while, or until the others have failed.
	late bool
	// only, if set, is the one name under a prefix that will do. An answer by
	// another is no fault of its source's, and ends the candidate.
	only icn.Name
}

// lateStart is how long a late candidate waits.
const lateStart = 300 * time.Millisecond

// first returns the first answer that check accepts. It asks again for those
// that check rejects, while the fetcher lets it, unless the error is a
// flic.ErrNotFound: an answer of no use that is no fault of its source's. If all
// fail, one that was wrong is reported before one that was missing.
func (s *session) first(ctx context.Context, candidates []*candidate, check func(*fetch.Request) error) (*fetch.Request, error) {
	var open, late []*fetch.Request
	for _, c := range candidates {
		if c.Probe, c.Urgent = true, true; c.late {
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
		c := candidates[slices.IndexFunc(candidates, func(c *candidate) bool { return &c.Request == r })]
		if r.Err == nil && c.only != nil && !r.Data.Name.Equal(c.only) {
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
		open = slices.DeleteFunc(open, func(other *fetch.Request) bool { return other == r })
		if time.Since(began) > s.timeout*9/10 {
			break // that one timed out, and the late ones get no longer
		}
	}
	return nil, worst(candidates)
}

// waitFor returns one of the wanted requests when it is done.
func (s *session) waitFor(ctx context.Context, wanted []*fetch.Request) (*fetch.Request, error) {
	for {
		for i, r := range s.aside {
			if slices.Contains(wanted, r) {
				s.aside = slices.Delete(s.aside, i, i+1)
				return r, nil
			}
		}
		done, err := s.Fetcher.Wait(ctx)
		if err != nil {
			return nil, err
		}
		s.aside = append(s.aside, done...)
	}
}

// worst returns the error that says most, of the candidates that have one.
func worst(candidates []*candidate) (err error) {
	for _, c := range candidates {
		if err == nil || c.Err != nil && errors.Is(err, flic.ErrNotFound) && !errors.Is(c.Err, flic.ErrNotFound) {
			err = c.Err
		}
	}
	return err
}

// get is a trust.Getter.
func (s *session) get(ctx context.Context, name icn.Name, check func([]byte, *icn.Data) error) error {
	c := &candidate{Request: fetch.Request{Name: name, CanBePrefix: s.wire.Profile().Discovery}}
	_, err := s.first(ctx, []*candidate{c}, func(r *fetch.Request) error { return check(r.Packet, &r.Data) })
	return err
}
