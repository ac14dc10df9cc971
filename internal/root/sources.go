package root

import (
	"cmp"
	"context"
	"os"
	"slices"
	"time"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/face/forwarder"
	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
)

// Sources are a fetcher on which one can wait for a single answer, such as a
// key, in the midst of a window of others.
type Sources struct {
	*fetch.Fetcher
	Wire icn.Wire
	// Timeout is how long the fetcher goes on without progress.
	Timeout time.Duration

	uris []string // of the fallbacks too
	// unclaimed holds the requests that were done while waitFor waited for others.
	unclaimed []*fetch.Request
}

// Dial starts to dial the sources in o.Via, or else this machine's forwarder. They
// work until ctx ends, and must be closed.
func Dial(ctx context.Context, w icn.Wire, o fetch.Options) (*Sources, error) {
	if len(o.Via) == 0 && len(o.Fallback) > 0 {
		return nil, fail.GiveSource.For(fail.Invalid("a fallback stands in for other sources, and none is named"))
	}
	if len(o.Via) == 0 {
		local, err := localFaces(w)
		if err != nil {
			return nil, err
		}
		o.Via = local[:1]
		o.Dial = func(ctx context.Context, _ string) (f face.Face, err error) {
			for _, uri := range local {
				f, err = face.Dial(ctx, uri, face.DialOptions{Warn: o.Warn})
				if err == nil {
					break
				}
			}
			return f, err
		}
	}
	f, err := fetch.New(ctx, w, o)
	if err != nil {
		return nil, err
	}
	s := &Sources{Fetcher: f, Wire: w, Timeout: cmp.Or(o.Timeout, fetch.DefaultTimeout)}
	for _, source := range f.Stats().Sources {
		s.uris = append(s.uris, source.URI)
	}
	return s, nil
}

// localFaces returns the faces to try when none is given. A forwarder that is
// merely installed speaks only NDN.
func localFaces(w icn.Wire) ([]string, error) {
	if !w.Profile().Discovery && os.Getenv("NDN_CLIENT_TRANSPORT") == "" {
		return []string{"udp://127.0.0.1:6363"}, nil
	}
	return forwarder.Local()
}

// Several reports whether there is more than one source.
func (s *Sources) Several() bool { return len(s.uris) > 1 }

// Wait is the fetcher's Wait, but first returns the requests that were done while a
// single answer was being waited for.
func (s *Sources) Wait(ctx context.Context) ([]*fetch.Request, error) {
	done := s.unclaimed
	if len(done) > 0 {
		s.unclaimed = nil
		return done, nil
	}
	return s.Fetcher.Wait(ctx)
}

// Cancel is the fetcher's Cancel, and also keeps Wait from returning r if it is done.
func (s *Sources) Cancel(r *fetch.Request) {
	s.unclaimed = without(s.unclaimed, r)
	s.Fetcher.Cancel(r)
}

// waitFor returns one of the wanted requests when it is done.
func (s *Sources) waitFor(ctx context.Context, wanted []*fetch.Request) (*fetch.Request, error) {
	for {
		for _, r := range s.unclaimed {
			if slices.Contains(wanted, r) {
				s.unclaimed = without(s.unclaimed, r)
				return r, nil
			}
		}
		done, err := s.Fetcher.Wait(ctx)
		if err != nil {
			return nil, err
		}
		s.unclaimed = append(s.unclaimed, done...)
	}
}

func without(list []*fetch.Request, r *fetch.Request) []*fetch.Request {
	return slices.DeleteFunc(list, func(other *fetch.Request) bool { return other == r })
}

// Get is a trust.Getter.
func (s *Sources) Get(ctx context.Context, name icn.Name, check func([]byte, *icn.Data) error) error {
	c := &Candidate{Request: fetch.Request{Name: name, CanBePrefix: s.Wire.Profile().Discovery}}
	_, err := s.First(ctx, []*Candidate{c}, func(r *fetch.Request) error { return check(r.Packet, &r.Data) })
	return err
}
