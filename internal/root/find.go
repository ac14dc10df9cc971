package root

import (
	"context"
	"errors"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/naming"
)

// A Query says which root is wanted.
type Query struct {
	// Name may end in a version. Label is how the user wrote it.
	Name  icn.Name
	Label string
	Judge *Judge
	// KeyID, if set, goes into the Interests as a KeyIdRestriction, where the wire
	// has one.
	KeyID []byte
	// Warn is told of sources that are behind, or that could not be compared.
	Warn func(error)
}

// Find returns the root that q names or, if that leaves the version open, the
// newest that any source offers.
func Find(ctx context.Context, s *Sources, q *Query) (*Root, error) {
	began := time.Now()
	root, err := q.first(ctx, s)
	if errors.Is(err, flic.ErrVerify) {
		located, answered := locate(ctx, s, q.Judge, q.candidates()[0].Name)
		if !answered {
			located = q.amongCached(ctx, s)
		}
		if located != nil {
			root, err = located, nil
		}
	}
	if errors.Is(err, flic.ErrNotFound) && !errors.Is(err, flic.ErrSourceFailed) {
		root, err = q.explain(ctx, s, err, time.Since(began) < s.Timeout/2)
	}
	if err != nil {
		return nil, err
	}
	if q.Fixed(root.Name) {
		return root, nil
	}
	question := newestRequest(s.Wire.Profile(), root.Name)
	question.Route = q.route()
	return Newest(ctx, s, q, root, question, q.Judge.root)
}

// first returns the first root that arrives and that the Judge accepts.
func (q *Query) first(ctx context.Context, s *Sources) (*Root, error) {
	return q.firstOf(ctx, s, q.candidates())
}

// amongCached looks for the root that is pinned among those of its name that a cache holds,
// once that has answered with another. It returns nil if it does not come.
func (q *Query) amongCached(ctx context.Context, s *Sources) *Root {
	c := q.candidates()[0]
	if q.Judge.Hash.IsZero() || !c.CanBePrefix {
		return nil
	}
	c.only = func(r *fetch.Request) bool { return icn.Hash(s.Wire, r.Packet) == q.Judge.Hash }
	ctx, cancel := context.WithTimeout(ctx, min(hintTime, s.Timeout/4))
	defer cancel()
	root, _ := q.firstOf(ctx, s, []*Candidate{c})
	return root
}

func (q *Query) firstOf(ctx context.Context, s *Sources, candidates []*Candidate) (root *Root, err error) {
	_, err = s.First(ctx, candidates, func(r *fetch.Request) (err error) {
		root, err = q.Judge.root(ctx, r)
		return err
	})
	return root, err
}

// Offer implements Offer.
func (r *Root) Offer() (source string, stamp Stamp, id flic.Hash) { return r.From, r.Stamp, r.Hash }

// Fixed reports whether q asks for one particular version, and not for the newest.
// Found is the Name of the Root that was found for q.
func (q *Query) Fixed(found icn.Name) bool {
	name, version := naming.SplitRoot(q.Judge.Wire.Profile(), q.Name)
	return version.Set || !name.Equal(found) || !q.Judge.Hash.IsZero()
}

func newestRequest(p *icn.Profile, name icn.Name) fetch.Request {
	return fetch.Request{Name: naming.Newest(p, name), CanBePrefix: p.Discovery, MustBeFresh: p.Discovery}
}

// candidates returns the Interests that may bring the root.
func (q *Query) candidates() []*Candidate {
	p := q.Judge.Wire.Profile()
	exact := func(name icn.Name, version uint64) *Candidate {
		return &Candidate{Request: fetch.Request{Name: naming.Root(p, name, version)}}
	}
	name, version := naming.SplitRoot(p, q.Name)
	list := []*Candidate{{Request: newestRequest(p, name)}}
	if version.Set {
		list[0] = exact(name, version.Value)
	} else if parent, version, ok := p.SplitNumber(name, p.VersionType); ok && p.Discovery {
		// That is a version of the parent, unless the publisher's own name ends so.
		list[0].Late = true
		list = append([]*Candidate{exact(parent, version)}, list...)
	}
	root := list[0]
	if p.Discovery && !root.CanBePrefix {
		// ndnd finds a cached packet only by the name that it was first asked for.
		prefix, _ := p.Split(root.Name)
		isRoot := func(r *fetch.Request) bool { return r.Data.Name.Equal(root.Name) }
		list = append(list, &Candidate{Request: fetch.Request{Name: prefix, CanBePrefix: true}, Late: true, only: isRoot})
	}
	hash := q.Judge.Hash
	if !hash.IsZero() {
		// Asking by name alone serves where the version is unknown, and otherwise
		// tells a wrong hash from a wrong name.
		byHash := &Candidate{Request: fetch.Request{Name: list[0].Name, Digest: icn.DigestOf(hash)}}
		list[0].Late = !list[0].CanBePrefix
		// ndnd would cache the answer to a prefix and a hash where no later reader can find it.
		byHash.Late = list[0].CanBePrefix
		// A root that has the hash is never stale. After any other, the fetcher asks for a fresh one.
		list[0].MustBeFresh = false
		list = append(list, byHash)
	}
	for _, c := range list {
		c.Label, c.Route = q.Label, q.route()
	}
	return list
}

func (q *Query) route() *fetch.Route {
	if q.KeyID == nil {
		return nil
	}
	return &fetch.Route{KeyID: q.KeyID}
}
