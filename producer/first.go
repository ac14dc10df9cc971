package producer

import (
	"context"
	"math"

	"github.com/flic-icn/flic/producer/internal/exclude"
)

// A first publication may have to make the user's key and the store. Neither can be taken
// back, since another process may be using it by then. So the content is vetted before.

// newStoreVetting is how much is vetted for the sake of a store. An empty one does little
// harm, and some users begin with one for every publication.
const newStoreVetting = 4 << 20

// vetting returns how many bytes of the content to vet, or 0.
func (c *call) vetting() int64 {
	needsKey := c.options.Key == nil && !c.options.CRC32C && len(c.defaults.inOrder()) == 0
	switch {
	case needsKey:
		return math.MaxInt64
	case c.Store.Absent():
		return newStoreVetting
	}
	return 0
}

// vetFolder returns the refusal that the folder which open gives would meet. Its filter is
// not used again, as it knows nothing of a key or a store that is then made in the folder.
func (c *call) vetFolder(ctx context.Context, open folderOpener) error {
	limit := c.vetting()
	if limit == 0 {
		return nil
	}
	f, closeFolder, err := open()
	if err != nil {
		return err
	}
	defer closeFolder()
	return f.Vet(ctx, limit)
}

// A folderOpener returns the filter for a folder, and the function that closes that.
type folderOpener func() (_ *exclude.Filter, closeFolder func(), _ error)
