package packetdir

import (
	"cmp"
	"context"
	"errors"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/naming"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/producer/internal/replica"
)

// checkEncrypted checks an encrypted tree against its list. Without a list
// nothing tells whether it is whole, so it may not take another version's place.
func (im *importer) checkEncrypted(ctx context.Context, a *arrival, root *file) (err error) {
	packets := im.lists[root.hash]
	if packets == nil {
		if a.follows != nil {
			return fail.Invalid(
				"%s is encrypted, and %s lacks the list %s that shows whether it is whole; export it again and copy the hidden files too, or remove the name first",
				a.Entry.Name, im.dir, listName(root.hash))
		}
		im.noticef("%s is encrypted and has no list of its packets, so only a reader can tell whether it is whole", a.Entry.Name)
		a.Unchecked = a.Held == nil || a.Held.Unchecked
		packets, err = im.guessPackets(a)
		if err != nil {
			return err
		}
	}
	err = im.each(ctx, a.Wire, packets, func(_ flic.Hash, _ []byte, d *icn.Data) error { return replica.CheckExpiry(d) })
	a.write = func() (int64, error) {
		return a.Write(ctx, a.keys, func() error {
			if err := keepHeld(a); err != nil {
				return err
			}
			return im.each(ctx, a.Wire, packets, a.putUnread)
		})
	}
	return err
}

// guessPackets returns all that may belong to an encrypted tree. It leaves out only
// what another collection uses under a name that is not a's.
func (im *importer) guessPackets(a *arrival) (packets []flic.Hash, _ error) {
	for _, f := range im.files {
		if f.wire != a.Wire {
			continue
		}
		_, d, err := f.read()
		if err != nil {
			return nil, err
		}
		if !im.isPointedTo(f) || len(d.Name) == 0 || d.Name.HasPrefix(a.Name) {
			packets = append(packets, f.hash)
		}
	}
	return packets, nil
}

// keepHeld keeps the packets that the store has for a version already, since the
// folder may have fewer.
func keepHeld(a *arrival) error {
	if a.Held == nil {
		return nil
	}
	err := a.Writer.Inherit(a.Held.Entry)
	if errors.Is(err, flic.ErrVerify) {
		return nil // importing is how damage is repaired
	}
	return err
}

// each calls use for the packets with the given hashes.
func (im *importer) each(ctx context.Context, w icn.Wire, hashes []flic.Hash, use func(flic.Hash, []byte, *icn.Data) error) error {
	for _, hash := range hashes {
		packet, err := im.packet(ctx, hash)
		if err := cmp.Or(err, context.Cause(ctx)); err != nil {
			return err
		}
		var d icn.Data
		if packet == nil || w.ParseData(packet, &d) != nil {
			return fail.NotFound("the first is %x", hash[:])
		}
		if err := use(hash, packet, &d); err != nil {
			return err
		}
	}
	return nil
}

// putUnread stores a packet whose pointer cannot be read, so that it is found in
// every way in which that may lead to it: by either digest, or by a numbered name.
func (a *arrival) putUnread(hash flic.Hash, packet []byte, d *icn.Data) error {
	p := a.Wire.Profile()
	base, _, numbered := naming.SplitSegment(p, d.Name)
	if !numbered {
		base, _, numbered = p.SplitNumber(d.Name, p.ManifestIDType)
	}
	aliases := []flic.Hash{flic.Hash(icn.SHA512.AppendSum(nil, a.Wire.Hashed(packet)))}
	if !numbered {
		base = d.Name
	} else if a.MayName(d.Name, hash) {
		aliases = append(aliases, record.NameKey(a.Wire, d.Name))
	}
	if d.Type != icn.Key {
		a.AddPrefix(base)
		a.Packets++
	}
	return a.Writer.Put(hash, replica.AppendStored(nil, a.Wire, packet), aliases...)
}
