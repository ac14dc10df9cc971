package packetdir

import (
	"cmp"
	"context"
	"slices"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/producer/internal/replica"
)

// addChunks checks a collection that has no manifest.
func (im *importer) addChunks(ctx context.Context, s *series) error {
	slices.SortFunc(s.chunks, func(a, b chunk) int { return cmp.Compare(a.number, b.number) })
	_, first, err := s.chunks[0].read()
	if err != nil {
		return err
	}
	name, version, versioned := record.SplitVersion(s.wire.Profile(), s.name)
	if !versioned {
		name, version = s.name, replica.VersionAfter(0)
	}
	a := &arrival{Replica: replica.NewChunks(im.store, record.NewDraft(s.wire, name, max(version, 1)), s.name, first)}
	newest, err := a.Newest(ctx)
	switch {
	case err != nil:
		return err
	case versioned:
		a.Segments = s.name
		err = im.checkVersionIsFree(ctx, a)
	case newest != nil && newest.Chunks:
		return fail.Invalid("%s holds plain chunks already, which readers could mix with these; remove it first", a.Entry.Name)
	}
	if err != nil {
		return err
	}
	if newest != nil && newest.Entry.Version > a.Entry.Version {
		im.noticef(newerVersion, a.Entry.Name)
	} else {
		a.follows = newest
	}
	if err := im.admit(ctx, a, s.chunks[0].validated); err != nil {
		return err
	}
	a.write = func() (int64, error) { return a.Write(ctx, a.keys, func() error { return a.putChunks(s.chunks) }) }
	return im.refuse(a, checkChunks(ctx, s.chunks))
}

// checkChunks makes sure that there is one chunk of each number from 0 to the end.
// Later chunks may move the end, so the last that states one is believed.
func checkChunks(ctx context.Context, chunks []chunk) error {
	var end icn.Number
	for i, c := range chunks {
		switch {
		case c.number > uint64(i):
			return fail.NotFound("the first is chunk %d", i)
		case c.number < uint64(i):
			return fail.Verify("two packets are chunk %d; export each version to a folder of its own", c.number)
		}
		_, d, err := c.read()
		if err := cmp.Or(err, context.Cause(ctx), replica.CheckExpiry(&d)); err != nil {
			return err
		}
		c.used = true
		if d.Last.Set {
			end = d.Last
		}
	}
	if !end.Set || end.Value >= uint64(len(chunks)) {
		return fail.NotFound("the first is chunk %d", len(chunks))
	}
	return nil
}

func (a *arrival) putChunks(chunks []chunk) error {
	a.Entry.Size = 0
	for _, c := range chunks {
		packet, d, err := c.read()
		if err != nil {
			return err
		}
		a.Packets++
		if d.Type == icn.Blob {
			a.Entry.Size += int64(len(d.Payload))
		}
		if err := a.Writer.Put(c.hash, replica.AppendStored(nil, a.Wire, packet), a.ChunkKey(d.Name)); err != nil {
			return err
		}
	}
	return nil
}
