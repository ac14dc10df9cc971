// Package unpack makes a local folder from a snapshot, or brings one up to date.
//
// All that differs is first staged: written to a folder of its own, from which
// an interrupted run goes on. A new folder is staged as DIR.flicpart and then
// renamed. An update is staged within DIR, so as to be on its file system, and
// nothing else there is touched before the whole stream has been checked.
//
// Every change goes through an [os.Root], and no symbolic link is followed.
package unpack

import (
	"bufio"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"syscall"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/content/archive"
)

// bufferSize is the unit in which streams and files are read.
const bufferSize = 256 << 10

// worthReading is how many bytes an old folder may have, beyond a multiple of the
// snapshot's size, and still be read whole as a seed.
const worthReading = 64 << 20

// A Source is a snapshot's stream.
type Source struct {
	// Write writes all of it, verified. It may take bytes from the seeds, which
	// are streams of similar folders and may hold anything.
	Write func(ctx context.Context, w io.Writer, seeds []*io.SectionReader) error
	// Index returns its listing, which most updates do without.
	Index func() (*archive.Index, error)
	// Size is its length, and Sum its SHA-256 or else zero.
	Size int64
	Sum  flic.Hash
	// Times says that it keeps modification times.
	Times bool
	// Prefix is the path of the folder to unpack. The stream holds nothing else.
	Prefix string
	// Name tells its versions from other snapshots.
	Name string
}

// Options say how to unpack. The zero value works.
type Options struct {
	// Delete removes what the snapshot lacks.
	Delete bool
	// Seeds are the paths of other folders that may hold some of the snapshot,
	// or of files that hold its stream.
	Seeds []string
	// Receipts is where to note what each folder was unpacked from. Without
	// them, an update costs more bytes where a folder has been changed locally.
	Receipts string
	// OnlyOwn refuses an existing folder unless its receipt shows that it was made
	// from a snapshot of the same name.
	OnlyOwn bool
	// LockTimeout is how long to wait for another process that writes the folder.
	LockTimeout time.Duration
	// Notice, if set, is told what a user would want to know on the way.
	Notice func(message string)
}

func (o *Options) notice(message string) {
	if o.Notice != nil {
		o.Notice(message)
	}
}

// Changes count entries: files, folders and links.
type Changes struct {
	Added, Changed, Removed int64
	// Extra are those that the snapshot lacks, and that were left in place. A
	// folder counts as one.
	Extra int64
}

// Folder unpacks src at path.
func Folder(ctx context.Context, src *Source, path string, o Options) (Changes, error) {
	d, err := openDestination(ctx, path, &o)
	if err != nil {
		return Changes{}, err
	}
	u := &update{ctx: ctx, source: src, options: &o, destination: d}
	defer u.close()
	if err = u.run(); err != nil {
		// Keep what is worth resuming, unless it is what fills the disk.
		_, refused := errors.AsType[refusal](err)
		hopeless := refused || errors.Is(err, flic.ErrVerify) || errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EFBIG)
		if d.abandon(d.resumed || !hopeless); d.staging != nil && !hopeless {
			o.notice("what has been fetched is kept, and another try will go on from it")
		}
	}
	return u.changes, err
}

// Stream writes the stream of src to w, with the help of seeds as in [Options].
func Stream(ctx context.Context, src *Source, w io.Writer, seeds []string) error {
	u := &update{ctx: ctx, source: src, options: &Options{Seeds: seeds}, destination: new(destination)}
	defer u.close()
	streams, err := u.addSeeds(nil)
	if err != nil {
		return err
	}
	return src.Write(ctx, w, streams)
}

// A refusal is an error that a second try would meet again.
type refusal struct{ error }

func (r refusal) Unwrap() error { return r.error }

// An update is one run of Folder, or of Stream, whose destination is empty.
type update struct {
	*destination
	ctx     context.Context
	source  *Source
	options *Options
	changes Changes
	// own says that this package made the folder, from a snapshot of this name.
	own bool
	// listing is the source's, once that has been needed.
	listing  *archive.Index
	cleanups []func()
}

func (u *update) close() {
	for _, f := range u.cleanups {
		f()
	}
	u.destination.close()
}

func (u *update) run() error {
	var seeds []*io.SectionReader
	if u.own = u.old == nil; u.old != nil {
		r := u.readReceipt(u.old)
		if u.own = r.isOwnCopyOf(u.source); u.options.OnlyOwn && !u.own {
			return fail.NameFolder.For(fmt.Errorf("%s exists, and is not known to be a copy of this snapshot", u.path), u.path)
		}
		// The folder may hold far more than a copy, as a home folder does.
		guesses, err := u.guess(u.old, r, 4*u.source.Size+worthReading)
		if err != nil {
			return err
		}
		// A copy of another version is unlikely to be current, and finding out reads it all.
		likely := r == nil || r.Sum == u.source.Sum
		for _, g := range guesses {
			if likely && g.intact && u.isCurrent(g.seed()) {
				return u.finish(g.Index)
			}
			if g.Index.Totals().Entries() > 0 {
				seeds = append(seeds, g.seed())
			}
		}
	}
	seeds, err := u.addSeeds(seeds)
	if err != nil {
		return err
	}
	index, err := u.receive(seeds)
	if err != nil {
		return err
	}
	if u.old != nil {
		if err := u.commit(); err != nil {
			return err
		}
	}
	return u.finish(index)
}

// isCurrent reports whether stream is the very stream of the source.
func (u *update) isCurrent(stream *io.SectionReader) bool {
	if stream.Size() != u.source.Size || u.source.Sum == (flic.Hash{}) {
		return false
	}
	sum, buffer := sha256.New(), make([]byte, 4*bufferSize)
	for u.ctx.Err() == nil {
		n, err := stream.Read(buffer)
		if sum.Write(buffer[:n]); err != nil {
			break
		}
	}
	return flic.Hash(sum.Sum(nil)) == u.source.Sum
}

// receive stages all that differs, and returns the listing once the source and
// the reader have both found the stream sound.
func (u *update) receive(seeds []*io.SectionReader) (*archive.Index, error) {
	ctx, cancel := context.WithCancel(u.ctx)
	r, w := io.Pipe()
	done := make(chan struct{})
	go func() {
		defer close(done)
		buffered := bufio.NewWriterSize(w, bufferSize)
		err := u.source.Write(ctx, buffered, seeds)
		_ = buffered.Flush() // which fails only if the reader has
		w.CloseWithError(err)
	}()
	defer func() {
		cancel()
		_ = r.Close()
		<-done
	}()
	stream := archive.NewReader(bufio.NewReaderSize(r, 4*bufferSize))
	u.cleanups = append(u.cleanups, stream.Discard)
	if err := u.stage(stream); err != nil {
		return nil, err
	}
	return stream.Index(), nil
}
