// Package unpack makes a local folder from a snapshot, or brings one up to date.
//
// An update plans, and then acts. Package plan compares the stream with the folder,
// and lists the changes. Meanwhile package stage keeps all that is new in a private
// folder, from which an interrupted run goes on. Once the whole stream has been
// verified and every change has been checked, package swap switches the release.
// Package prior spares all of them the files that have not changed since the last update.
//
// A first copy is staged as DIR.flicpart, and then renamed. An update is staged
// within DIR, so as to be on its file system. No symbolic link in DIR is followed.
package unpack

import (
	"context"
	"io"
	"iter"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/plan"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/prior"
	"github.com/flic-icn/flic/internal/content/frames"
	"github.com/flic-icn/flic/internal/content/ignore"
)

// A Source is a snapshot's stream, or that of a part of one.
type Source struct {
	// Write writes all of it, verified. It may take bytes from the seeds, which
	// are streams of similar folders and may hold anything.
	Write func(ctx context.Context, w io.Writer, seeds []frames.Seed) error
	// WriteRange writes a range of the whole snapshot's stream that a seed has kept, as if
	// it had not. It is called while Write waits.
	WriteRange func(ctx context.Context, w io.Writer, seed frames.Seed, r span.Range) error
	// Frames is as [frames.Reader.Index]. It is nil if the stream has no frames.
	Frames func(ctx context.Context, old *frames.Index) (*frames.Index, error)
	// Index returns its listing, which most updates do without.
	Index func() (*archive.Index, error)
	// Whole returns the listing and the stream of the whole snapshot, from which single
	// files can be read.
	Whole func() (*archive.Index, io.ReaderAt, error)
	// ID names the contents of the whole snapshot, and Size is the length of its stream.
	ID   flic.Hash
	Size int64
	// Signer is the id of the key that has signed it, or of whatever else vouches for that ID.
	Signer flic.Hash
	// Part is nil unless the stream is that of a part.
	Part *archive.Part
	// Times says that it keeps modification times.
	Times bool
	// Prefix is the path of the folder to unpack. The stream holds nothing else.
	Prefix string
	// Privacy is that of a new copy of that folder. One that exists keeps its mode.
	Privacy archive.Privacy
	// Name tells its versions from other snapshots.
	Name string
}

// Length returns that of the stream.
func (s *Source) Length() int64 {
	if s.Part != nil {
		return s.Part.Size()
	}
	return s.Size
}

// version returns the one that a copy of the source has.
func (s *Source) version() *prior.Version {
	if s.Part != nil {
		return &prior.Version{ID: s.ID, Size: s.Size, Signer: s.Signer, Ranges: s.Part.Ranges, Head: s.Part.HeadSize()}
	}
	return &prior.Version{ID: s.ID, Size: s.Size, Signer: s.Signer, Ranges: []span.Range{span.At(0, s.Size)}}
}

// Options say how to unpack. The zero value works.
type Options struct {
	// Delete removes what the snapshot lacks. Without Force, that is refused if it is
	// more than half of a folder that has no receipt.
	Delete, Force bool
	// Exclude matches what is neither replaced nor removed. The source must lack it.
	Exclude ignore.Rules
	// Keep are the local paths of files and folders that are never removed.
	Keep []string
	// NoReplace refuses a snapshot that differs from the folder in an entry that both have.
	NoReplace bool
	// OnlyOwn refuses an existing folder unless its receipt shows that it was made
	// from a snapshot of the same name.
	OnlyOwn bool
	// Checksum reads every file of the folder, whatever is remembered of it.
	Checksum bool
	// Review, if set, is shown all that will change, once that has been verified and
	// before the first change is made. Its error ends the update.
	Review func(changes iter.Seq2[Change, error]) error

	// Seeds are the paths of other folders that may hold some of the snapshot,
	// or of files that hold its stream.
	Seeds []string
	// Receipts is where to record what each folder was unpacked from, and to keep its memo.
	// Without them an update reads every file, and costs more bytes where a folder has
	// been changed locally.
	Receipts string

	// LockTimeout is how long to wait for another process that writes the folder.
	// After a wait, Recheck is asked whether the update is still wanted, if it is set.
	LockTimeout time.Duration
	Recheck     func() error
	// Grace is how long a switch waits for the calls of other programs that were on
	// their way through the folder when it ended.
	Grace time.Duration
	// Notice, if set, is told what a user would want to know on the way.
	Notice func(message string)
}

func (o *Options) notice(message string) {
	if o.Notice != nil {
		o.Notice(message)
	}
}

// A Result says what was done to a folder.
type Result struct {
	plan.Counts
	// EntryByEntry says why the release could not be switched in one step, if so.
	EntryByEntry error
}

// Folder unpacks src at path. It returns no error once path shows the new release:
// what fails after that is only told to Options.Notice.
func Folder(ctx context.Context, src *Source, path string, o Options) (Result, error) {
	// This comes first, since finishing an earlier switch may remove the current folder.
	spares := sparer(o.Keep)
	d, err := openDestination(ctx, path, &o)
	if err != nil {
		return Result{}, err
	}
	u := newUpdate(d, newLender(ctx, src, &o), spares, d.area.SameTime)
	defer u.close()
	if err := u.run(); err != nil {
		return Result{EntryByEntry: u.result.EntryByEntry}, u.giveUp(err)
	}
	return u.result, nil
}

// Stream writes the stream of src to w, with the help of seeds as in [Options].
func Stream(ctx context.Context, src *Source, w io.Writer, seeds []string) error {
	l := newLender(ctx, src, &Options{Seeds: seeds})
	defer l.close()
	if err := l.lendGiven(); err != nil {
		return err
	}
	return src.Write(ctx, w, l.seeds)
}
