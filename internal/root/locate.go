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

// locateRoot gets past a cache that keeps answering for root with a false one.
// It asks the producer for the root's hash, by a name that no cache can hold,
// and then for that hash. The first answer is only a hint, and needs no trust.
// It returns nil if this brings no better root.
func (c *Collection) locateRoot(ctx context.Context, root icn.Name) *fetch.Request {
	ctx, cancel := context.WithTimeout(ctx, locateTimeout)
	defer cancel()
	p := c.Wire.Profile()
	name, version := naming.SplitRoot(p, root)
	question := &candidate{Request: fetch.Request{Name: naming.Locate(p, name, version, []byte(rand.Text()))}}
	var link icn.Link
	_, err := c.session.first(ctx, []*candidate{question}, func(r *fetch.Request) (err error) {
		link, err = c.Wire.ParseLink(r.Data.Payload)
		return err
	})
	if err != nil || link.Digest.IsZero() {
		return nil
	}
	byHash := &candidate{Request: fetch.Request{Name: link.Name, Digest: link.Digest}}
	found, _ := c.session.first(ctx, []*candidate{byHash}, func(r *fetch.Request) error {
		r.Name = root // which it must bear, whatever the hint said
		return c.checkRoot(ctx, r)
	})
	return found
}
