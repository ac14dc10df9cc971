package consumer

import (
	"cmp"
	"context"
	"io"
	"os"
	"path"
	"path/filepath"
	"slices"

	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/unpack"
	"github.com/flic-icn/flic/internal/content/frames"
	"github.com/flic-icn/flic/internal/content/ignore"
)

// A selection is the part of a snapshot that is to be delivered.
type selection struct {
	object  *Object
	options *UnpackOptions
	// file is set if that is one file, and source otherwise.
	file   *archive.Node
	source unpack.Source
	// size is the number of bytes to deliver, and fetched says that they have been read.
	size    int64
	fetched bool

	// snapshot is opened when the listing is needed.
	snapshot *Snapshot
}

// selectPath returns what uo.Path leads to, less what exclude matches there.
func (o *Object) selectPath(uo *UnpackOptions, exclude ignore.Rules) (*selection, error) {
	s := &selection{object: o, options: uo}
	s.source = unpack.Source{Write: s.write, WriteRange: s.writeRange, Index: s.index, Whole: s.whole, Name: o.name, Times: o.content.layers.Has(manifest.ArchiveTimes)}
	s.source.Privacy, s.source.Signer = topPrivacy(o.content.traits), o.KeyID()
	err := s.resolve(exclude)
	if err == nil && s.file == nil {
		s.source.Size, err = o.Measure()
	}
	if s.source.Part != nil && o.history.isUnsigned() {
		s.source.Signer = o.rootHash // a part cannot check its ID, and no key vouches for that
	}
	s.source.ID = o.rootHash
	if framed, ok := o.content.Source.(*frames.Reader); ok {
		s.source.ID, s.source.Frames = framed.ID(), framed.Index
	}
	if s.file == nil && s.source.Part == nil {
		s.size = s.source.Size
	}
	if err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

// topPrivacy returns that of a snapshot's top folder.
func topPrivacy(traits manifest.Traits) (p archive.Privacy) {
	if traits.Has(manifest.ClosedToGroup) {
		p |= archive.NoGroup
	}
	if traits.Has(manifest.ClosedToOthers) {
		p |= archive.NoOthers
	}
	return p
}

// resolve sets s.file or s.source.Part, unless all is wanted. If that is plain from the
// options, it does without the listing.
func (s *selection) resolve(exclude ignore.Rules) error {
	wanted := path.Clean(s.options.Path)
	if (wanted == "." || wanted == "/") && len(s.options.Exclude) == 0 {
		return nil
	}
	index, _, err := s.whole()
	if err != nil {
		return err
	}
	top, err := s.snapshot.find(s.options.Path, true)
	if err != nil {
		return err
	}
	// What lies in a private folder is as private as that, wherever it is copied to.
	for on := top.Path; on != "." && on != ""; on = path.Dir(on) {
		node, err := index.Find(on)
		if err != nil {
			return s.object.named(err)
		}
		s.source.Privacy |= node.Privacy
	}
	if top.Kind.IsFile() {
		s.file, s.size = top, top.Size
		return nil
	}
	part, err := index.Part(top, func(e *archive.Entry) bool {
		inCopy, _ := archive.Below(top.Path, e.Path)
		return exclude.Judge(inCopy, e.Kind == archive.Dir) == ignore.Excluded
	})
	if err != nil {
		return s.object.named(err)
	}
	if top.Path == "" && !part.Filtered {
		part.Discard()
		return nil
	}
	s.source.Part, s.source.Prefix = part, top.Path
	for _, r := range part.Ranges {
		s.size += r.Len()
	}
	return nil
}

// begin tells the caller how much is about to be delivered.
func (s *selection) begin() {
	if s.options.Begin != nil {
		s.options.Begin(s.size)
	}
}

// whole is the Whole of an unpack.Source.
func (s *selection) whole() (_ *archive.Index, _ io.ReaderAt, err error) {
	if s.snapshot == nil {
		// Little but the listing is read through the cache.
		if s.snapshot, err = s.object.OpenSnapshot(SnapshotOptions{CacheSize: 4 << 20}); err != nil {
			return nil, nil, err
		}
	}
	return s.snapshot.fs.Index, s.snapshot.reader, nil
}

// index is the Index of an unpack.Source.
func (s *selection) index() (*archive.Index, error) {
	if s.source.Part != nil {
		return s.source.Part.Index, nil
	}
	index, _, err := s.whole()
	return index, err
}

// write is the Write of an unpack.Source.
func (s *selection) write(ctx context.Context, w io.Writer, seeds []frames.Seed) error {
	s.fetched = true
	seeds = slices.Clone(seeds)
	for i := range seeds {
		seeds[i].Keep = s.counted(seeds[i].Keep)
	}
	copyRanges := func(ranges ...span.Range) error {
		_, err := s.object.read(ctx, w, seeds, ranges...)
		return err
	}
	if s.source.Part != nil {
		return s.source.Part.Write(w, copyRanges)
	}
	return copyRanges(span.All())
}

// counted returns a seed's Keep, which may be nil, such that what it keeps counts as delivered.
func (s *selection) counted(keep func(span.Range) error) func(span.Range) error {
	if keep == nil {
		return nil
	}
	return func(r span.Range) error {
		s.object.delivered.Add(r.Len())
		return keep(r)
	}
}

// writeRange is the WriteRange of an unpack.Source. Its bytes have been counted as kept.
func (s *selection) writeRange(ctx context.Context, w io.Writer, seed frames.Seed, r span.Range) error {
	return s.object.content.withSeeds([]frames.Seed{seed}, nil).ReadRanges(ctx, w, r)
}

func (s *selection) close() {
	if s.source.Part != nil {
		s.source.Part.Discard()
	}
	if s.snapshot != nil {
		_ = s.snapshot.Close() // it was only read
	}
}

// fileOptions selects the file's bytes. In a seed that is a folder, the file is
// looked for at its path.
func (s *selection) fileOptions() SaveOptions {
	so := SaveOptions{Range: new(span.At(s.file.Offset, s.file.Size)), Notice: s.options.Notice}
	for _, seed := range s.options.Seeds {
		inner := filepath.Join(seed, filepath.FromSlash(s.file.Path))
		if info, err := os.Stat(seed); err != nil || !info.IsDir() {
			so.Seeds = append(so.Seeds, seed)
		} else if isPlainFile(inner) {
			so.Seeds = append(so.Seeds, inner)
		}
	}
	return so
}

func isPlainFile(path string) bool {
	info, err := os.Lstat(path)
	return err == nil && info.Mode().IsRegular()
}

// saveFile does a job for a selection that is one file.
func (s *selection) saveFile(dest string, j job) (Unpacked, error) {
	file := saving{
		object: s.object, options: s.fileOptions(), entry: path.Clean("/" + s.options.Path),
		withheld: s.source.Privacy.Mask(), attributes: &s.file.Entry,
	}
	file.options.Review = s.options.Review
	if j != updating {
		return file.compare(cmp.Or(dest, "."), j)
	}
	n, err := file.run(cmp.Or(dest, "."))
	if err == nil && file.unnamed {
		dest = file.place.Path
	}
	return Unpacked{Path: dest, Bytes: n}, err
}
