package consumer

import (
	"io"
	"path/filepath"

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
	// that the snapshot lacks and that were left; an extra folder counts as one,
	// whatever it holds.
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
	options := unpack.Options{Delete: uo.Delete, Seeds: uo.Seeds, OnlyOwn: dest == "", LockTimeout: o.origin.Timeout, Notice: uo.Notice}
	if o.stateDir != "" {
		options.Receipts = filepath.Join(o.stateDir, "folders")
	}
	if dest == "" {
		if dest, err = output.CopyName(o.name, uo.Path); err != nil {
			return Unpacked{}, err
		}
	}
	if err := o.history.admitOutput(dest); err != nil {
		return Unpacked{}, o.named(err)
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
