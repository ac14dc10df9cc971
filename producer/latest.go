package producer

import (
	"cmp"
	"context"
	"time"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/root"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/producer/internal/replica"
)

// Latest returns the newest version of name, or [flic.ErrNotFound], and when it was
// signed. If its root does not say, that is when the store got it.
func (s *Store) Latest(ctx context.Context, name string) (_ *Publication, signed time.Time, _ error) {
	w, parsed, err := icn.ParseName(name)
	if err != nil {
		return nil, signed, err
	}
	it, err := record.Latest(ctx, s.store, w, parsed)
	if err != nil {
		return nil, signed, err
	} else if it == nil {
		return nil, signed, fail.NotExist("%s is not in store %s", name, s.location)
	}
	var d icn.Data
	d.Signature.Time, err = replica.SigningTime(ctx, s.store, it)
	if err != nil {
		return nil, signed, err
	}
	return publicationOf(it, 0), cmp.Or(root.StampOf(w, it.FullName, &d).Time(), it.Entry.Created), nil
}
