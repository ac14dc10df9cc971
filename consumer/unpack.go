package consumer

import (
	"cmp"
	"context"
	"io"
	"os"
	"path"
	"path/filepath"
	"slices"

	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/unpack"
	"github.com/flic-icn/flic/internal/output"
)

// UnpackOptions say what to take from a snapshot, and how. The zero value works.
type UnpackOptions struct {
	// Path, if set, is the one file or folder of the snapshot to take. Symbolic
	// links in it are followed.
	Path string
	// Delete removes from the folder what the snapshot lacks.
	Delete bool
	// Seeds are local folders or files that may hold parts of the snapshot, such
	// as an older version. What matches is not fetched.
	Seeds []string
	// Begin, if set, is told by how many bytes Stats.Delivered is about to grow.
	Begin func(bytes int64)
	// Notice, if set, is told what a user would want to know on the way.
	Notice func(message string)
}

// Unpacked says what [Object.Unpack] did.
type Unpacked struct {
	// Path is where the copy is, and IsDir says that it is a folder.
	Path  string
	IsDir bool
	// Bytes is the size of a file, or that of a folder as a tar stream.
	Bytes int64
	// These count the files, folders and links within a folder. Extra are those
	// that the snapshot lacks and that were left; a folder counts as one of those.
	Added, Changed, Removed, Extra int64
}

// Unpack makes the folder at dest a copy of a snapshot.
//
// A new folder appears only when it is whole. In an existing one, all that
// differs is fetched and verified before the first entry is replaced, and the
// rest is not touched. An entry whose type has changed is replaced, but the
// contents of a folder are never lost without Delete. After an interruption, a
// later Unpack goes on. Nothing outside dest is written, but for dest+".flicpart"
// and a note in Options.StateDir, which makes later updates cheaper.
//
// If dest is empty, the copy takes the last component of Path, or else of the
// name, in the current folder. An existing folder is then updated only if the
// StateDir shows that it was made from the same name.
//
// If Path is a file, dest is understood as by [Object.Save].
func (o *Object) Unpack(dest string, uo UnpackOptions) (Unpacked, error) {
	s, err := o.selectPath(&uo)
	if err != nil {
		return Unpacked{}, err
	}
	defer s.close()
	if s.file != nil {
		return s.saveFile(dest)
	}
	options := unpack.Options{Delete: uo.Delete, Seeds: uo.Seeds, OnlyOwn: dest == "", Patience: o.sources.Timeout, Notice: uo.Notice}
	if o.stateDir != "" {
		options.Receipts = filepath.Join(o.stateDir, "folders")
	}
	if dest == "" {
		if dest, err = s.localName(); err != nil {
			return Unpacked{}, err
		}
	}
	c, err := unpack.Folder(o.ctx, &s.source, dest, options)
	if err == nil && !s.fetched {
		o.delivered.Add(s.source.Size)
		o.reused.Add(s.source.Size)
	}
	return Unpacked{Path: dest, IsDir: true, Bytes: s.source.Size, Added: c.Added, Changed: c.Changed, Removed: c.Removed, Extra: c.Extra}, o.named(err)
}

// Extract writes to w the contents of the file at uo.Path in a snapshot, or a tar
// stream of the folder there, with each entry under its whole path. Delete has
// no effect.
func (o *Object) Extract(w io.Writer, uo UnpackOptions) (int64, error) {
	s, err := o.selectPath(&uo)
	if err != nil {
		return 0, err
	}
	defer s.close()
	if s.file != nil {
		return o.Stream(w, s.fileOptions())
	}
	if err := unpack.Stream(o.ctx, &s.source, w, uo.Seeds); err != nil {
		return 0, o.named(err)
	}
	return s.source.Size, nil
}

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
	s.source.Sum, _ = o.plainSum()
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

func (s *selection) write(ctx context.Context, w io.Writer, seeds []*io.SectionReader) error {
	s.fetched = true
	copyRange := func(offset, length int64) error {
		_, err := s.object.readPlain(ctx, w, offset, length, seeds)
		return err
	}
	if s.part != nil {
		return s.part.Write(w, copyRange)
	}
	return copyRange(0, -1)
}

func (s *selection) close() {
	if s.part != nil {
		s.part.Discard()
	}
	if s.snapshot != nil {
		_ = s.snapshot.Close() // it was only read
	}
}

// localName returns what to call the copy, if the caller does not say.
func (s *selection) localName() (string, error) {
	if name := path.Base(path.Clean("/" + s.options.Path)); name != "/" {
		return output.SafeName(name), nil
	}
	return output.FileName(s.object.name)
}

// fileOptions selects the file's bytes. In a seed that is a folder, the file is
// looked for at its path.
func (s *selection) fileOptions() SaveOptions {
	so := SaveOptions{Offset: s.file.Offset, Length: s.file.Size, Notice: s.options.Notice}
	if so.Length == 0 {
		so.Offset = s.object.Size() // since that length means all the rest
	}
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
	name, err := s.localName()
	if err != nil {
		return Unpacked{}, err
	}
	place, err := output.Resolve(cmp.Or(dest, "."))
	if err == nil && place.Kind == output.Folder {
		if place, err = place.ForName(name); err == nil {
			dest = place.Path
		}
	}
	if err != nil {
		return Unpacked{}, err
	}
	so := s.fileOptions()
	if place.Kind != output.Stream && isPlainFile(place.Path) {
		so.Seeds = slices.Insert(so.Seeds, 0, place.Path)
	}
	n, err := s.object.Save(dest, so)
	if err == nil && place.Kind != output.Stream {
		err = unpack.SetAttributes(place.Path, &s.file.Entry)
	}
	return Unpacked{Path: dest, Bytes: n}, err
}
