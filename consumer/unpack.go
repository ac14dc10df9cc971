package consumer

import (
	"cmp"
	"context"
	"io"
	"iter"
	"path"
	"path/filepath"
	"slices"
	"time"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/userdir"
	"github.com/flic-icn/flic/internal/content/archive/unpack"
	"github.com/flic-icn/flic/internal/content/ignore"
	"github.com/flic-icn/flic/internal/output"
)

// switchGrace is how long a switch lets other programs' calls run on, which had found
// their way into the folder just before it ended. It covers a busy scheduler.
const switchGrace = 50 * time.Millisecond

// UnpackOptions say what to take from a snapshot, and how. The zero value works.
type UnpackOptions struct {
	// Path, if set, is the one file or folder of the snapshot to take. Symbolic
	// links in it are followed.
	Path string
	// Exclude are patterns, as in a .gitignore file at the top of the copy, or local
	// paths into it. What they match is neither fetched, replaced nor deleted.
	Exclude []string

	// Delete removes from the folder what the snapshot lacks. It spares other mounts,
	// lost+found, what the snapshot's .flicignore files match, well-known secret names
	// such as .env, the state folder, the user's data folder, stores, Seeds and Keep.
	Delete bool
	// Keep are the local paths of further files and folders that Delete spares, such as
	// the keys that the program was given.
	Keep []string
	// Force lets Delete remove more than half of a folder that the state folder does not
	// show to have been made or updated before.
	Force bool
	// Checksum reads every file of the copy, whatever is remembered of it.
	Checksum bool

	// Seeds are local folders or files that may hold parts of the snapshot, such
	// as an older version. What matches is not fetched.
	Seeds []string
	// Review, if set, is shown each entry of a folder that is added, changed or removed,
	// with each folder before what it holds. It is called once, when all has been verified
	// and nothing has changed yet, and its error ends the update. The list takes no
	// memory, and is valid until Review returns. For a file, see [SaveOptions.Review].
	Review func(changes iter.Seq2[Change, error]) error
	// Begin, if set, is told by how many bytes Stats.Delivered is about to grow.
	Begin func(bytes int64)
	// Notice, if set, is told what a user would want to know on the way.
	Notice func(message string)
}

// spared returns the local paths that Delete never removes.
func (uo *UnpackOptions) spared(stateDir string) []string {
	data, _ := userdir.Data() // a user without a home has none
	return slices.Concat(uo.Keep, uo.Seeds, []string{stateDir, data})
}

// Unpacked says what [Object.Unpack] did.
type Unpacked struct {
	// Path is where the copy is, and IsDir says that it is a folder.
	Path  string
	IsDir bool
	// Bytes is the size of a file, or that of a folder as a tar stream.
	Bytes int64
	// These count the files, folders and links within a folder. Extra are those
	// that the snapshot lacks and that Delete would remove; an extra folder counts
	// as one, whatever it holds.
	Added, Changed, Removed, Extra int64
	// EntryByEntry is nil unless the folder had to be changed one entry at a time, so
	// that it showed parts of two releases for a moment. It then says why.
	EntryByEntry error
}

// Unpack makes the folder at dest a copy of a snapshot.
//
// A new folder appears only when it is whole and on the disk. For an existing one, all
// that differs is fetched and verified first, and the release is then switched in one
// step: a program that goes by path sees the old one or the new, also after a kill.
// It stays the same folder, and what other programs write there meanwhile is kept.
// Unpack returns no error once dest shows the new release.
//
// A replaced file keeps its owner, mode and ACL, and a new one is no more readable than
// its source. An entry whose type has changed is replaced, but the contents of a folder
// are never lost without Delete. What a link leads to replaces nothing. After an
// interruption, a later Unpack goes on. Outside dest it writes only temporary folders
// beside it, whose names hold ".flicpart", and a receipt and a memo in the state folder.
//
// If dest is empty, the copy takes the last component of Path, or else of the
// name, in the current folder. An existing folder is then updated only if the
// state folder shows that it was made from the same name.
//
// If Path is a file, dest is understood as by [Object.Save].
func (o *Object) Unpack(dest string, uo UnpackOptions) (Unpacked, error) {
	return o.unpack(dest, uo, updating)
}

// A job is what is done with a copy.
type job int

const (
	updating job = iota
	previewing
	checking
)

// onFolder returns the function that does the job for a folder.
func (j job) onFolder() func(context.Context, *unpack.Source, string, unpack.Options) (unpack.Result, error) {
	switch j {
	case previewing:
		return unpack.Preview
	case checking:
		return unpack.Check
	default:
		return unpack.Folder
	}
}

func (o *Object) unpack(dest string, uo UnpackOptions, j job) (Unpacked, error) {
	if j == updating && o.history.readOnly {
		return Unpacked{}, errReadOnly
	}
	if err := o.checkSnapshot(); err != nil {
		return Unpacked{}, err
	}
	if uo.Force && !uo.Delete {
		return Unpacked{}, fail.Invalid("there is nothing to force unless what the snapshot lacks is to be deleted")
	}
	folder, nameErr := dest, error(nil)
	if dest == "" {
		folder, nameErr = output.CopyName(o.name, uo.Path)
	}
	exclude, err := ignore.New(folder, uo.Exclude)
	if err != nil {
		return Unpacked{}, err
	}
	s, err := o.selectPath(&uo, exclude)
	if err != nil {
		return Unpacked{}, err
	}
	defer s.close()
	if err := cmp.Or(nameErr, s.checkFile(dest)); err != nil {
		return Unpacked{}, err
	}
	s.begin()
	if s.file != nil {
		return s.saveFile(dest, j)
	}
	if j == updating || o.history.readOnly {
		if err := o.history.admitOutput(folder); err != nil {
			return Unpacked{}, o.named(err)
		}
	}

	done, err := j.onFolder()(o.ctx, &s.source, folder, unpack.Options{
		Delete: uo.Delete, Force: uo.Force, Exclude: exclude, Keep: uo.spared(o.stateDir),
		NoReplace: o.fromLink, OnlyOwn: dest == "", Seeds: uo.Seeds, Receipts: o.receipts(folder),
		Checksum: uo.Checksum, Review: uo.review,
		LockTimeout: o.origin.Timeout, Recheck: o.history.recheck, Grace: switchGrace, Notice: uo.Notice,
	})
	if err == nil && !s.fetched {
		o.delivered.Add(s.size)
		o.reused.Add(s.size)
	}
	return Unpacked{
		Path: folder, IsDir: true, Bytes: s.source.Length(), EntryByEntry: done.EntryByEntry,
		Added: done.Added, Changed: done.Changed, Removed: done.Removed, Extra: done.Extra,
	}, o.named(err)
}

// receipts returns where it is recorded what the folder at dest was unpacked from, or "".
func (o *Object) receipts(dest string) string {
	if beside, exist := output.StateBeside(dest); exist && o.history.stateErr != nil {
		return receiptsIn(beside)
	}
	return receiptsIn(o.stateDir)
}

func receiptsIn(stateDir string) string {
	if stateDir == "" {
		return ""
	}
	return filepath.Join(stateDir, "folders")
}

// checkFile refuses to take a single file where a folder was expected. It may have been
// one in an earlier version, whose copy is at dest.
func (s *selection) checkFile(dest string) error {
	if s.file == nil {
		return nil
	}
	o, uo := s.object, s.options
	switch {
	case dest != "" && unpack.IsCopyOf(o.receipts(dest), dest, o.name, path.Clean("/" + uo.Path)[1:]):
		return fail.NameOutput.For(fail.Invalid("%s: %q has become a file, and %s is a copy of the folder that it was", o.label, uo.Path, dest))
	case uo.Delete || len(uo.Exclude) > 0:
		return fail.Invalid("%s: %q is a file, so nothing in it can be deleted or excluded", o.label, uo.Path)
	}
	return nil
}

// Extract writes to w the contents of the file at uo.Path in a snapshot, or a tar
// stream of the folder there, with each entry under its whole path. It refuses Delete,
// Force, Checksum and Review.
func (o *Object) Extract(w io.Writer, uo UnpackOptions) (int64, error) {
	if err := o.checkSnapshot(); err != nil {
		return 0, err
	}
	if uo.Delete || uo.Force {
		return 0, fail.NameOutput.For(fail.Invalid("nothing can be deleted from a stream"))
	}
	if uo.Checksum || uo.Review != nil {
		return 0, fail.NameOutput.For(fail.Invalid("a stream has no copy to be compared with"))
	}
	exclude, err := ignore.New(".", uo.Exclude)
	if err != nil {
		return 0, err
	}
	s, err := o.selectPath(&uo, exclude)
	if err != nil {
		return 0, err
	}
	defer s.close()
	if err := s.checkFile(""); err != nil {
		return 0, err
	}
	s.begin()
	if s.file != nil {
		return o.Stream(w, s.fileOptions())
	}
	if err := unpack.Stream(o.ctx, &s.source, w, uo.Seeds); err != nil {
		return 0, o.named(err)
	}
	return s.source.Length(), nil
}
