package push

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/web/format"
	"github.com/flic-icn/flic/producer/internal/record"
)

// A Choice picks versions in a web folder, by the hash of the root or by the stamp.
type Choice func(root flic.Hash, stamp uint64) bool

func (c Choice) picks(v *version) bool { return c(v.hash, v.Stamp) }

// offerOfNothing stands for a name of which no version is to be added.
func offerOfNothing(uri string) (*offer, error) {
	w, name, err := icn.ParseName(uri)
	return &offer{wire: w, name: name}, err
}

// Lists reports whether the folder has a chosen version of a name. If it has none at all, the
// error matches [io/fs.ErrNotExist].
func (f *Folder) Lists(ctx context.Context, uri string, chosen Choice) (bool, error) {
	o, err := offerOfNothing(uri)
	if err != nil {
		return false, err
	}
	head, err := f.head(ctx, o.path())
	if err != nil {
		return false, err
	} else if head == nil {
		return false, fail.NotExist("the web folder %s does not have %s", f.location, uri)
	}
	listed, err := f.listedVersions(o, head)
	return slices.ContainsFunc(listed, chosen.picks), err
}

// Withdraw takes the chosen versions of a name out of the folder, with every byte that only they
// or versions that have gone before used. It adds no version.
func (f *Folder) Withdraw(ctx context.Context, uri string, chosen Choice, options Options) error {
	o, err := offerOfNothing(uri)
	if err != nil {
		return err
	}
	p, unlock, err := f.lock(ctx, options)
	if err != nil {
		return err
	}
	defer unlock()
	p.result = new(Result)
	if err := p.withdraw(o, chosen); err != nil {
		return err
	}
	return p.prune()
}

func (p *pusher) withdraw(o *offer, chosen Choice) error {
	old, err := p.head(p.ctx, o.path())
	if old == nil {
		return err
	}
	listed, err := p.listedVersions(o, old)
	if err != nil {
		return err
	}
	kept := slices.DeleteFunc(listed, chosen.picks)
	if len(kept) == 0 {
		for _, path := range append(old.Dependents, o.path()) {
			if err := p.files.Remove(p.ctx, path); err != nil {
				return err
			}
		}
		return nil
	}
	kept, err = p.scrub(o, old, kept)
	if err != nil {
		return err
	}
	head := successor(o, old)
	if err := p.writeVersions(head, kept); err != nil {
		return fmt.Errorf("%s: %w", o.uri(), err)
	}
	return p.saveHead(o.path(), head, old)
}

// scrub gives up the bundles of a head that hold anything which the kept versions do not need.
// It returns those versions, of which the ones that used such a bundle are to be written again.
func (p *pusher) scrub(o *offer, head *format.Head, kept []*version) ([]*version, error) {
	stock, err := p.stockOf(head)
	if err != nil {
		return nil, err
	}
	items := make([]*record.Item, len(kept))
	for i, v := range kept {
		items[i], err = record.WithRoot(p.ctx, p.Store, o.uri(), v.hash)
		if items[i] != nil {
			err = p.countUse(stock, items[i])
		}
		if err != nil {
			return nil, err
		}
	}
	for _, b := range head.Bundles {
		if !stock.usesAllOf(&b) {
			p.giveUp(&b)
		}
	}

	var stay []*version
	for i, v := range kept {
		switch {
		case v.item != nil || p.isWhole(head, v):
			stay = append(stay, v)
		case items[i] != nil:
			stay = append(stay, &version{Version: format.Version{Stamp: v.Stamp}, hash: v.hash, root: v.root, item: items[i]})
		case i == 0:
			return nil, fail.MirrorLast.For(fail.Invalid("the version of %s that stays the newest in %s must be written again, and the store lacks it", o.uri(), p.location))
		default:
			p.Notice(fmt.Sprintf("an older version of %s leaves %s too, since the store cannot write it again", o.uri(), p.location))
		}
	}
	return stay, nil
}

func (p *pusher) countUse(s *stock, it *record.Item) error {
	tree, err := it.Open(p.ctx, p.Store, p.Keyring, p.Identities)
	if errors.Is(err, flic.ErrDecrypt) {
		return fmt.Errorf("the versions that stay in %s must be read: %w", p.location, err)
	} else if err != nil {
		return err
	}
	defer tree.Close()
	return s.count(tree)
}
