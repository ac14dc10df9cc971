package root

import (
	"context"
	"crypto/rand"
	"time"

	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/naming"
)

// locateTimeout is how long a reader tries to get past a false root.
const locateTimeout = 2 * time.Second

// locate gets past a cache that keeps answering for a root with a false one. It
// asks the producer for the root's hash, by a name that no cache can hold, and
// then for that hash. The first answer is only a hint, and needs no trust. It
// returns nil if this brings no better root, and says whether the producer has answered.
func locate(ctx context.Context, s *Sources, j *Judge, rootName icn.Name) (root *Root, answered bool) {
	ctx, cancel := context.WithTimeout(ctx, locateTimeout)
	defer cancel()
	p := s.Wire.Profile()
	name, version := naming.SplitRoot(p, rootName)
	question := &Candidate{Request: fetch.Request{Name: naming.Locate(p, name, version, []byte(rand.Text()))}}
	var link icn.Link
	_, err := s.First(ctx, []*Candidate{question}, func(r *fetch.Request) (err error) {
		link, err = s.Wire.ParseLink(r.Data.Payload)
		return err
	})
	if err != nil || link.Digest.IsZero() {
		return nil, false
	}
	byHash := &Candidate{Request: fetch.Request{Name: link.Name, Digest: link.Digest}}
	_, err = s.First(ctx, []*Candidate{byHash}, func(r *fetch.Request) (err error) {
		r.Name = rootName // which it must bear, whatever the hint said
		root, err = j.root(ctx, r)
		return err
	})
	if err != nil {
		return nil, true
	}
	return root, true
}
