package publish

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"golang.org/x/sync/errgroup"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/trust"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/store"
)

// A version is one that is being written. It must be closed.
type version struct {
	*record.Draft
	plan *Plan
	// root is set once the packets below it are stored. Plain chunks have none.
	root *manifest.Node

	// A signature can take longer than all else in publishing a small file, so
	// the key's packets and the metadata are signed beside the other work.
	signing    errgroup.Group
	keyPackets []trust.KeyPacket
}

func begin(ctx context.Context, s *store.Store, plan *Plan) (*version, error) {
	writer, err := s.NewWriter(ctx)
	if err != nil {
		return nil, err
	}
	v := &version{Draft: record.NewDraft(plan.Wire, plan.Name, plan.Version), plan: plan}
	v.Writer = writer
	v.Entry.KeyID = plan.Signer.KeyID()
	v.Record = record.Record{
		FullName: plan.FullName, Chunks: plan.Chunks, Layers: plan.Layers, Traits: plan.Traits, Layout: plan.Layout,
		Encrypted: plan.Sealer != nil, Group: plan.Group, Alone: !plan.InFolder, Message: plan.Message,
	}
	for _, locator := range plan.Locators {
		v.AddPrefix(locator.Name)
	}
	if plan.Base != nil {
		if err := v.Inherit(plan.Base.Item); err != nil {
			v.close()
			return nil, err
		}
	}
	v.signing.Go(func() (err error) {
		v.keyPackets, err = plan.Signer.KeyPackets(plan.Layout.PacketSize)
		return err
	})
	return v, nil
}

// close ends the work on v. What an unfinished version has stored is left for gc.
func (v *version) close() {
	_ = v.signing.Wait()
	_ = v.Writer.Close()
}

// commit signs the version, and makes it the newest.
func (v *version) commit() error {
	var metadata []byte
	v.signing.Go(func() (err error) {
		metadata, err = v.NewMetadata(v.plan.Signer, v.Layout.PacketSize)
		return err
	})
	if err := cmp.Or(v.putRoot(), v.signing.Wait()); err != nil {
		return err
	}
	if err := v.PutKeys(v.keyPackets); err != nil {
		return err
	}
	if err := v.PutMetadata(metadata); err != nil {
		return err
	}

	if err := v.disownBaseRoot(); err != nil {
		return err
	}

	var err error
	switch {
	case !v.plan.Exclusive:
		err = v.Writer.Commit(v.Encode())
	case v.plan.Last == nil:
		err = v.Writer.CommitAfter(nil, v.Encode())
	default:
		err = v.Writer.CommitAfter(v.plan.Last.Entry, v.Encode())
	}
	if errors.Is(err, store.ErrConflict) || errors.Is(err, store.ErrExists) {
		return fmt.Errorf("%w; nothing was published, so run this again", err)
	}
	return err
}

// disownBaseRoot lets a root that v has copied go with the version that it came from.
func (v *version) disownBaseRoot() error {
	isCopy := v.plan.Root != nil && !v.plan.KeepsBaseRoot
	if !isCopy || v.Entry.Root == v.plan.Base.Entry.Root {
		return nil
	}
	return v.Writer.Disown(v.plan.Base.Entry.Root)
}

// putRoot signs and stores the root, if there is one.
func (v *version) putRoot() error {
	if v.root == nil {
		return nil
	}
	payload, err := v.plan.rootPayload(v.root, v.Layout.PacketSize)
	if err != nil {
		return err
	}
	data := v.plan.rootData()
	data.Payload = payload
	packet, err := v.plan.Signer.Append(nil, data, v.plan.rootLimit(v.Layout.PacketSize))
	if err != nil {
		return err
	}
	v.Entry.Root = icn.Hash(v.Wire, packet)
	v.Packets++
	return v.Writer.Put(v.Entry.Root, packet)
}
