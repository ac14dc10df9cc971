package chunks

import (
	"context"
	"crypto/sha256"
	"encoding/binary"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/root"
)

// A binding holds what keeps the chunks of two files from being spliced. A version
// in their names does that by itself. Without one nothing ties a chunk to the
// next, so all are taken from one source, which must still have the same first
// chunk at the end. A cache that holds a mixture passes both tests.
type binding struct {
	// from is the source of the first chunk. Only, if set, is the one source to ask.
	from, only string
	// firstID identifies the first chunk.
	firstID flic.Hash
}

// versioned reports whether the chunks' names hold a version.
func (c *Chunks) versioned() bool {
	p := c.sources.Wire.Profile()
	_, _, ok := p.SplitNumber(c.FullName, p.VersionType)
	return ok
}

// bind ties the rest of the chunks to the first, which is verified.
func (c *Chunks) bind(r *fetch.Request, signer root.Signer) {
	c.Signer, c.Stamp = signer, root.StampOf(c.sources.Wire, c.FullName, &r.Data)
	c.binding = binding{from: r.From, firstID: identify(&r.Data)}
	if c.sources.Several() && !c.versioned() {
		c.only = r.From
	}
}

// identify leaves out the signature itself, which a producer may make afresh.
func identify(d *icn.Data) flic.Hash {
	return sha256.Sum256(append(binary.BigEndian.AppendUint64(nil, d.Signature.Time), d.Payload...))
}

// checkUnchanged fails if the source has taken on another file since the first chunk.
func (c *Chunks) checkUnchanged(ctx context.Context) error {
	if c.versioned() {
		return nil
	}
	w := window{chunks: c}
	defer w.close()
	d, err := w.next(ctx)
	if err == nil && identify(d) != c.firstID {
		err = fail.Verify("it was published again during the fetch, and plain chunks do not say which file they belong to; fetch it again")
	}
	return err
}
