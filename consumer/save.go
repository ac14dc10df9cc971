package consumer

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer/internal/partial"
	"github.com/flic-icn/flic/internal/base/errno"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/unpack"
	"github.com/flic-icn/flic/internal/output"
)

// SaveOptions say which bytes to deliver, and where some may be had already.
type SaveOptions struct {
	// Seeds are local files that may hold parts of the collection, such as an
	// older version. What matches is not fetched.
	Seeds []string
	// Range, if set, is the part to deliver.
	Range *Range
	// NoReplace makes Save fail with fs.ErrExist rather than replace a file. It
	// does not apply to Stream.
	NoReplace bool
	// Review, if set, is shown that the file is added or changed, or nothing if it stays as
	// it is. It is called as [UnpackOptions.Review] is, with the file's local path.
	Review func(changes iter.Seq2[Change, error]) error
	// Notice, if set, is told what a user would want to know on the way.
	Notice func(message string)
}

// part returns the range to deliver.
func (so *SaveOptions) part() Range {
	if so.Range == nil {
		return span.All()
	}
	return *so.Range
}

func (so *SaveOptions) check(o *Object) error {
	part := so.part()
	switch {
	case part.From < 0 || part.To < part.From:
		return fail.Invalid("a range from offset %d up to %d is impossible", part.From, part.To)
	case len(so.Seeds) > 0 && o.tree == nil:
		return fail.Invalid("without a manifest there are no hashes to check a seed against; leave the seeds out")
	}
	return nil
}

func (so *SaveOptions) notice(format string, args ...any) {
	if so.Notice != nil {
		so.Notice(fmt.Sprintf(format, args...))
	}
}

// Stream writes the file, or a range of it, to w.
func (o *Object) Stream(w io.Writer, so SaveOptions) (int64, error) {
	if err := so.check(o); err != nil {
		return 0, err
	}
	if so.NoReplace || so.Review != nil {
		return 0, fail.Invalid("a stream replaces no file, so neither NoReplace nor Review applies to it")
	}
	s := seeds{object: o}
	defer s.close()
	if err := s.addAll(&so); err != nil {
		return 0, err
	}
	return o.read(o.ctx, w, s.list, so.part())
}

// Save writes the file, or a range of it, to path, where it appears only when it
// is whole, verified and on the disk. Until then it is in path+".flicpart", from
// which a later Save goes on after checking it. A file that is at path already
// serves as a seed, and passes on its owner and mode. Runs of zeros become holes.
//
// If path is a folder, the file takes the name's last component there. It then
// replaces only a file that was saved from the same name and has not changed since.
// A range, or what a link leads to, replaces nothing. These refusals match
// fs.ErrExist.
//
// Symbolic links are followed. A device, a pipe or an open descriptor is simply
// written to, and a file that is a mount point is overwritten once the new one is whole.
func (o *Object) Save(path string, so SaveOptions) (int64, error) {
	s, err := o.newSaving(so)
	if err != nil {
		return 0, err
	}
	return s.run(path)
}

func (o *Object) newSaving(so SaveOptions) (*saving, error) {
	part := so.part()
	endsEarly := part.To != End && (o.Size() < 0 || part.To < o.Size())
	s := &saving{object: o, options: so, isRange: part.From > 0 || endsEarly}
	if o.content.traits.Has(manifest.Executable) {
		s.executable = !s.isRange && !o.raw
	}
	return s, so.check(o)
}

// A saving writes one file to the disk: the Object, a range of it, or a file in a snapshot.
type saving struct {
	object  *Object
	options SaveOptions
	// entry is the path of the file in a snapshot, or empty.
	entry               string
	isRange, executable bool
	// withheld are the permissions that the publisher's file lacked.
	withheld fs.FileMode
	// attributes, if set, is the snapshot's entry, whose mode and time the file takes.
	attributes *archive.Entry

	// These are set by run. Unnamed says that the caller gave only a folder, so that
	// the publisher has chosen the file's name.
	place   *output.Place
	unnamed bool
}

// run writes the file to path, as [Object.Save] describes.
func (s *saving) run(path string) (int64, error) {
	if s.object.history.readOnly {
		return 0, errReadOnly
	}
	if err := s.findPlace(path, output.Resolve); err != nil {
		return 0, err
	}
	if s.place.Kind == output.Stream {
		return s.stream()
	}
	file, err := s.begin()
	if err != nil {
		return 0, err
	}
	n, err := s.fill(file)
	if err != nil {
		// Keep what is worth resuming, unless it is what fills the disk.
		hopeless := errors.Is(err, flic.ErrVerify) || errno.IsFull(err) || errors.Is(err, errno.FileTooLarge)
		file.Abandon(s.object.tree != nil && (file.EarlierSize > 0 || !hopeless))
		return n, err
	}
	err = file.Commit(partial.Finish{Executable: s.executable, Withheld: s.withheld, Notice: s.options.notice, Prepare: s.prepare})
	if err == nil && s.place.Kind == output.Mounted && s.attributes != nil {
		err = unpack.SetAttributes(s.place.Path, s.attributes) // only the bytes were copied there
	}
	return n, err
}

func (s *saving) findPlace(path string, resolve func(string) (*output.Place, error)) (err error) {
	s.place, err = resolve(path)
	if err != nil || s.place.Kind != output.Folder {
		return err
	}
	s.unnamed = true
	name, err := output.CopyName(s.object.name, s.entry)
	if err != nil {
		return err
	}
	s.place, err = s.place.File(name)
	return err
}

// begin takes the unfinished file, if the finished one may go to its place.
func (s *saving) begin() (*partial.File, error) {
	o := s.object
	if err := s.admit(); err != nil {
		return nil, err
	}
	waited := false
	file, err := partial.Open(o.ctx, s.place, o.rootHash.String(), o.origin.Timeout, func() {
		waited = true
		s.options.notice("another process is writing %s; waiting for it", s.place.Path)
	})
	if err != nil {
		return nil, fmt.Errorf("cannot write %s: %w", s.place.Path, err)
	}
	if waited {
		if err := errors.Join(o.named(o.history.recheck()), s.admit()); err != nil {
			file.Abandon(true)
			return nil, err
		}
	}
	return file, nil
}

// admit fails if what is in the file's place must stay.
func (s *saving) admit() error {
	if err := s.claim(); err != nil {
		return err
	}
	return s.object.named(s.object.history.admitOutput(s.place.Path))
}

// claim decides whether the file may replace another, and fails if one is in its way.
func (s *saving) claim() error {
	switch {
	case s.options.NoReplace:
		return s.place.KeepExisting()
	case !s.unnamed:
		return nil
	case s.object.fromLink:
		return s.keepExisting("a link replaces no file")
	case s.isRange:
		return s.keepExisting("a range replaces no file")
	case !s.receipt().Holds():
		return s.keepExisting("it was not fetched from " + s.object.label + ", or has changed since")
	}
	s.place.NoReplace = false
	return nil
}

func (s *saving) keepExisting(reason string) error {
	if s.place.KeepExisting() == nil {
		return nil
	}
	return fail.NameFile.For(fmt.Errorf("%w, and %s", output.Exists(s.place.Path), reason), s.place.Path)
}

func (s *saving) receipt() output.Receipt {
	return output.Receipt{Path: s.place.Path, Name: s.object.name, Entry: s.entry, StateDir: s.object.stateDir}
}

// prepare is the last step before the whole file, which is at path, gets its final name.
func (s *saving) prepare(path string) error {
	if err := s.reviewWhole(path); err != nil {
		return err
	}
	// The file that it replaces may have been edited during the fetch.
	if err := s.claim(); err != nil {
		return err
	}
	if s.attributes != nil {
		if err := unpack.SetAttributes(path, s.attributes); err != nil {
			return err
		}
	}
	if !s.object.fromLink {
		s.receipt().Write(path)
	}
	return nil
}

// fill writes the range to the partial file. What that holds already, the seeds and
// the file that it replaces all spare fetching.
func (s *saving) fill(file *partial.File) (int64, error) {
	o, so := s.object, &s.options
	local := seeds{object: o}
	defer local.close()
	if file.EarlierSize > 0 && o.tree != nil {
		earlier, err := flic.ParseHash(file.EarlierID)
		if err == nil && earlier != o.rootHash {
			so.notice("%s has a newer version than the interrupted fetch had; fetching that", o.label)
		} else {
			so.notice("resuming: checking the %d bytes that were fetched before", file.EarlierSize)
		}
		local.addPartial(file, so.part().From)
	}
	if err := local.addAll(so); err != nil {
		return 0, err
	}
	if !s.isRange { // a range is not worth reading the whole of the old file for
		local.addOutput(s.place.Path)
	}
	return o.read(o.ctx, file, local.list, so.part())
}

func (s *saving) stream() (int64, error) {
	f, err := s.place.Open()
	if err != nil {
		return 0, err
	}
	so := s.options
	so.NoReplace, so.Review = false, nil // what is written to is not replaced
	n, err := s.object.Stream(f, so)
	return n, errors.Join(err, f.Close())
}
