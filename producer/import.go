package producer

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/smallfile"
	"github.com/flic-icn/flic/internal/collection/naming"
	"github.com/flic-icn/flic/internal/collection/walk"
	"github.com/flic-icn/flic/internal/trust"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/store"
)

// Import stores the packets in the files below dir, and publishes each root
// among them, and each run of plain chunks, under the name that it bears. It
// needs no key, and checks no signature: readers do. Notice, if set, is told of
// packets that seem damaged or missing.
func (s *Store) Import(ctx context.Context, dir string, notice func(message string)) ([]*Publication, error) {
	found, err := surveyFolder(ctx, dir)
	if err != nil {
		return nil, err
	}
	im := &importer{survey: found, notice: once(notice), chunks: make(map[string]*replica)}
	roots, firsts := found.starts()
	for _, c := range roots {
		if err := im.addRoot(ctx, s, c); err != nil {
			return nil, err
		}
	}
	for _, c := range firsts {
		if err := im.addChunks(ctx, s, c); err != nil {
			return nil, err
		}
	}
	if len(im.copies) == 0 {
		return nil, fail.NotFound("%s holds no root manifest with a name, and no chunk 0; it should hold one packet a file", dir)
	}

	if im.writer, err = s.store.NewWriter(ctx); err != nil {
		return nil, err
	}
	defer im.writer.Close() //nolint:errcheck // what it leaves is for gc
	if err := eachPacket(ctx, dir, im.put); err != nil {
		return nil, err
	}
	if missing := len(found.pointed); missing > 0 {
		im.notice(fmt.Sprintf("warning: the manifests point to %d packets that %s lacks", missing, dir))
	}
	var imported []*Publication
	var stored int64
	for _, c := range im.copies {
		if c.Writer = im.writer; c.Layers != 0 && !c.Encrypted {
			t, err := walk.Open(ctx, walk.Config{Wire: c.Wire, Root: c.root})
			if err != nil {
				return imported, fmt.Errorf("%s: %w", c.Entry.Name, err)
			}
			c.describePlain(ctx, t)
		}
		if err := c.commit(); err != nil {
			return imported, err
		}
		imported = append(imported, publicationOf(c.Item, im.writer.Stored()-stored))
		stored = im.writer.Stored()
	}
	return imported, nil
}

// An importer stores a folder. What it publishes shares all the folder's packets,
// as there is no telling which belong to an encrypted tree.
type importer struct {
	*survey
	notice func(string)
	writer *store.Writer
	copies []*replica
	// chunks finds the copies that have no manifest, by their full names.
	chunks map[string]*replica
	buffer []byte
}

func (im *importer) addRoot(ctx context.Context, s *Store, found candidate) error {
	root := &loose{wire: found.wire}
	var err error
	if root.packet, err = smallfile.Read(found.path, icn.MaxPacket); err != nil {
		return err
	}
	var after uint64
	if len(im.copies) > 0 {
		after = im.copies[len(im.copies)-1].Entry.Version
	}
	c, err := s.newReplica(ctx, root.wire, root.packet, after)
	if err != nil {
		return err
	}
	// The folder may hold one packet twice.
	if slices.ContainsFunc(im.copies, func(other *replica) bool { return other.Entry.Root == c.Entry.Root }) {
		return nil
	}
	if root.wire.ParseData(root.packet, &root.data) == nil {
		if n, _ := root.node(); n != nil {
			c.describe(n)
		}
	}
	im.copies = append(im.copies, c)
	return nil
}

func (im *importer) addChunks(ctx context.Context, s *Store, first candidate) error {
	w, p := first.wire, first.wire.Profile()
	full, _, _ := naming.SplitSegment(p, first.name)
	name, version, versioned := record.SplitVersion(p, full)
	if !versioned {
		name, version = full, uint64(time.Now().UnixMicro())
		if old, err := record.Latest(ctx, s.store, w, name); err != nil {
			return err
		} else if old != nil && old.Chunks {
			return fail.Invalid("%s holds plain chunks already, which readers could mix with these; remove it first", old.Entry.Name)
		}
	}
	if naming.Check(w, name) != nil || im.chunks[string(full)] != nil {
		return nil //nolint:nilerr // metadata, or the like
	}
	c := &replica{Draft: record.NewDraft(w, name, max(version, 1))}
	if c.Chunks, c.FullName, c.Entry.Size = true, full, 0; versioned {
		c.Segments = full
	}
	im.copies, im.chunks[string(full)] = append(im.copies, c), c
	return nil
}

func (im *importer) put(l *loose) error {
	if l.misnamed() {
		im.notice(fmt.Sprintf("warning: %s does not have the hash that it is named by, and may be damaged", l.path))
	}
	w, p := l.wire, l.wire.Profile()
	var aliases []flic.Hash
	if delete(im.pointed, shortKey(l.hash[:])); im.sha512 || im.encrypted {
		sum := icn.SHA512.AppendSum(nil, w.Hashed(l.packet))
		aliases = append(aliases, flic.Hash(sum))
		delete(im.pointed, shortKey(sum))
	}

	prefix := l.data.Name
	base, _, numbered := naming.SplitSegment(p, prefix)
	if _, last := p.Split(prefix); !numbered && (last.Type == p.ManifestIDType || im.suffixes[last.Type]) {
		base, _, numbered = p.SplitNumber(prefix, last.Type)
	}
	if c := im.chunks[string(base)]; c != nil && numbered {
		c.addChunk(&l.data)
		aliases, prefix = append(aliases, c.ChunkKey(l.data.Name)), nil
	} else if numbered {
		aliases, prefix = append(aliases, record.NameKey(w, l.data.Name)), base
	}
	for _, name := range trust.KeyNames(w, &l.data) {
		aliases = append(aliases, record.NameKey(w, name))
		if len(name) < len(prefix) {
			prefix = name
		}
	}

	n, _ := l.node()
	for _, c := range im.copies {
		if c.Wire != w {
			continue
		}
		if c.AddPrefix(prefix); !c.Chunks && l.data.Type != icn.Key {
			c.Packets++
		}
		if n != nil {
			c.AddPrefixesOf(n)
		}
	}
	im.buffer = appendStored(im.buffer[:0], w, l.packet)
	return im.writer.Put(l.hash, im.buffer, aliases...)
}

func (c *replica) addChunk(d *icn.Data) {
	if c.Packets++; d.Type == icn.Blob {
		c.Entry.Size += int64(len(d.Payload))
	}
	if c.Entry.KeyID.IsZero() {
		c.Entry.KeyID = trust.SignerID(c.Wire, d)
	}
}
