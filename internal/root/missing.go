package root

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/naming"
)

// hintTime is the most that is spent on each question that may explain why there is no root.
// After a whole timeout of silence, it is lateHintTime.
const hintTime, lateHintTime = time.Second, 250 * time.Millisecond

// explain looks for what would work, after the root of q has not been found for the reason
// in missing. Refused says that this came promptly, so that a source is there. It returns a
// root only if one has been published meanwhile.
func (q *Query) explain(ctx context.Context, s *Sources, missing error, refused bool) (*Root, error) {
	roots := q.staleRoots()
	wait, candidates := lateHintTime, roots
	if refused {
		wait, candidates = hintTime, append(q.plainChunks(), roots...)
	}
	asking, cancel := context.WithTimeout(ctx, min(wait, s.Timeout/4))
	defer cancel()
	var stale *Root
	found, _ := s.First(asking, candidates, func(r *fetch.Request) (err error) {
		if len(roots) == 0 || r != &roots[0].Request {
			return nil // plain chunks are only a hint, and need no trust
		}
		stale, err = q.Judge.root(asking, r)
		if err != nil {
			stale, err = nil, flic.ErrNotFound // it is not worth advising, nor asking for again
		}
		return err
	})

	if found != nil && refused {
		// What has been found may belong to a version that is newer than the refusal.
		again, cancel := context.WithTimeout(ctx, min(hintTime, s.Timeout/4))
		defer cancel()
		root, err := q.first(again, s)
		if err == nil || errors.Is(err, flic.ErrVerify) {
			return root, err
		}
	}
	switch {
	case stale != nil:
		_, version := naming.SplitRoot(s.Wire.Profile(), stale.FullName)
		return nil, fmt.Errorf("%w; only the publisher can say which version is newest, but a cache still holds one: ask for %s",
			missing, s.Wire.FormatName(naming.Versioned(s.Wire.Profile(), stale.Name, version.Value)))
	case found != nil:
		return nil, fail.WithoutManifest.For(fail.NotFound("it was published without a manifest"))
	case q.isPublicNDN() && slices.ContainsFunc(s.uris, mayBeForwarder):
		return nil, fail.Advertise.For(missing)
	}
	return nil, missing
}

// mayBeForwarder reports whether a forwarder can listen at a source's URI, as it cannot at
// that of a web folder or of flicd's own QUIC.
func mayBeForwarder(uri string) bool {
	u, err := url.Parse(uri)
	return err == nil && (u.Path == "/ndn" || slices.Contains([]string{"unix", "tcp", "udp"}, strings.TrimRight(u.Scheme, "46")))
}

// isPublicNDN reports whether the name is one of NDN's that may be shown, unlike a link's.
func (q *Query) isPublicNDN() bool { return strings.HasPrefix(q.Label, "ndn:") }

// staleRoots returns the Interest for any root of the name that a cache has, if q asks for
// the newest and one version can be asked for instead.
func (q *Query) staleRoots() []*Candidate {
	first := q.candidates()[0]
	if !first.MustBeFresh || !q.isPublicNDN() {
		return nil
	}
	first.MustBeFresh = false
	return []*Candidate{first}
}

// plainChunks returns the Interests that show whether the name has chunks or segments.
func (q *Query) plainChunks() (candidates []*Candidate) {
	p := q.Judge.Wire.Profile()
	switch {
	case q.KeyID != nil || !q.Judge.Hash.IsZero():
		return nil // there may be another root
	case p.Discovery:
		return []*Candidate{{Request: fetch.Request{Name: p.Keyword(q.Name, naming.Metadata), CanBePrefix: true, MustBeFresh: true}}}
	}
	for _, typ := range p.SegmentTypes {
		candidates = append(candidates, &Candidate{Request: fetch.Request{Name: p.Numbered(q.Name, typ, 0)}})
	}
	return candidates
}
