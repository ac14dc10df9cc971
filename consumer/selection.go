package consumer

import (
	"cmp"
	"context"
	"io"
	"os"
	"path"
	"path/filepath"

	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/unpack"
	"github.com/flic-icn/flic/internal/content/frames"
)

// A selection is the part of a snapshot that is to be delivered.
type selection struct {
	object  *Object
	options *UnpackOptions
	// file is set if that is one file, and source otherwise.
	file   *archive.Node
	source unpack.Source
	// fetched says that the source has been read.
	fetched bool

	snapshot *Snapshot
	part     *archive.Part
}

func (o *Object) selectPath(uo *UnpackOptions) (*selection, error) {
	if err := o.checkSnapshot(); err != nil {
		return nil, err
	}
	s := &selection{object: o, options: uo}
	size, err := s.resolve()
	if err != nil {
		s.close()
		return nil, err
	}
	if uo.Begin != nil {
		uo.Begin(size)
	}
	return s, nil
}

// resolve returns the number of bytes to deliver. For the whole snapshot it does
// without the listing.
func (s *selection) resolve() (size int64, err error) {
	o := s.object
	s.source = unpack.Source{Write: s.write, Index: s.index, Name: o.name, Times: o.layers().Has(manifest.ArchiveTimes)}
	if whole := path.Clean(s.options.Path); whole != "." && whole != "/" {
		index, err := s.index()
		if err != nil {
			return 0, err
		}
		n, err := s.snapshot.find(s.options.Path, true)
		switch {
		case err != nil:
			return 0, err
		case n.Kind.IsFile():
			s.file = n
			return n.Size, nil
		}
		if s.part, err = index.Part(n); err != nil {
			return 0, o.named(err)
		}
		s.source.Prefix, s.source.Size = n.Path, s.part.Size()
		return n.End - n.Offset, nil
	}
	s.source.Sum = o.Digest()
	s.source.Size, err = o.Measure()
	return s.source.Size, err
}

func (s *selection) index() (_ *archive.Index, err error) {
	if s.part != nil {
		return s.part.Index, nil
	}
	// Only the listing is read through the cache.
	if s.snapshot, err = s.object.OpenSnapshot(SnapshotOptions{CacheSize: 4 << 20}); err != nil {
		return nil, err
	}
	return s.snapshot.fs.Index, nil
}

// write is the Write of an unpack.Source.
func (s *selection) write(ctx context.Context, w io.Writer, older []*io.SectionReader) error {
	s.fetched = true
	var seeds []frames.Seed
	for _, data := range older {
		seeds = append(seeds, frames.Seed{Data: data})
	}
	copyRange := func(offset, length int64) error {
		_, err := s.object.read(ctx, w, seeds, span.At(offset, length))
		return err
	}
	if s.part != nil {
		return s.part.Write(w, copyRange)
	}
	return copyRange(0, span.End)
}

func (s *selection) close() {
	if s.part != nil {
		s.part.Discard()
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
		if info, err := os.Stat(seed); err != nil || !info.IsDir() {
			so.Seeds = append(so.Seeds, seed)
		} else if inner := filepath.Join(seed, filepath.FromSlash(s.file.Path)); isPlainFile(inner) {
			so.Seeds = append(so.Seeds, inner)
		}
	}
	return so
}

func isPlainFile(path string) bool {
	info, err := os.Lstat(path)
	return err == nil && info.Mode().IsRegular()
}

func (s *selection) saveFile(dest string) (Unpacked, error) {
	file := saving{
		object: s.object, options: s.fileOptions(), entry: path.Clean("/" + s.options.Path),
		finish: func(path string) error { return unpack.SetAttributes(path, &s.file.Entry) },
	}
	n, err := file.run(cmp.Or(dest, "."))
	if err == nil && file.unnamed {
		dest = file.place.Path
	}
	return Unpacked{Path: dest, Bytes: n}, err
}
