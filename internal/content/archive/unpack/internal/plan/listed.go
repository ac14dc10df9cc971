package plan

import (
	"context"
	"errors"
	"io"
	"iter"

	"github.com/flic-icn/flic/internal/content/archive"
)

// CompareListed is like [Planner.Compare], but goes by a listing and reads no file. Intact
// says which files have the snapshot's contents; it is asked in order, by their paths in
// the folder. Options.Stage must be nil.
func (p *Planner) CompareListed(ctx context.Context, listing *archive.Index, intact func(path string) bool) error {
	next, stop := iter.Pull2(listing.Walk(listing.Top(), 0))
	defer stop()
	return p.compare(&comparison{ctx: ctx, stream: listedStream(next), intact: intact})
}

// A listedStream has the entries of a listing, and none of their contents.
type listedStream func() (*archive.Node, error, bool)

func (next listedStream) Next() (*archive.Entry, error) {
	node, err, more := next()
	switch {
	case !more:
		return nil, io.EOF
	case err != nil:
		return nil, err
	}
	return &node.Entry, nil
}

func (listedStream) Read([]byte) (int, error) { return 0, errors.ErrUnsupported }
