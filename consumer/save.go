package consumer

import (
	"errors"
	"fmt"
	"io"
	"syscall"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer/internal/partial"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/output"
)

// SaveOptions say which bytes to deliver, and where some may be had already.
type SaveOptions struct {
	// Seeds are local files that may hold parts of the collection, such as an
	// older version. What matches is not fetched.
	Seeds []string
	// Offset and Length select a range. A Length of 0 means all the rest.
	Offset, Length int64
	// NoReplace makes Save fail with fs.ErrExist rather than replace a file.
	NoReplace bool
	// Notice, if set, is told what a user would want to know on the way.
	Notice func(message string)
}

func (so *SaveOptions) check() error {
	if so.Offset < 0 || so.Length < 0 {
		return fail.Invalid("a range of %d bytes from offset %d is impossible", so.Length, so.Offset)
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
	if err := so.check(); err != nil {
		return 0, err
	}
	s := seeds{object: o}
	defer s.close()
	if err := s.addAll(&so); err != nil {
		return 0, err
	}
	return o.read(o.ctx, w, so.Offset, so.Length, s.list)
}

// Save writes the file, or a range of it, to path, where it appears only when it
// is whole and verified. Until then it is in path+".flicpart", from which a
// later Save goes on after checking it. A file that is at path already serves as
// a seed, and passes on its owner and mode. Runs of zeros become holes.
//
// Symbolic links are followed. In a folder, the file takes the name's last
// component. A device, a pipe or an open descriptor is simply written to, and a
// file that is a mount point is overwritten once the new one is whole.
func (o *Object) Save(path string, so SaveOptions) (int64, error) {
	if err := so.check(); err != nil {
		return 0, err
	}
	place, err := output.Resolve(path)
	if err == nil {
		place, err = place.ForFile(o.name)
	}
	if err == nil && so.NoReplace {
		err = place.KeepExisting()
	}
	if err != nil {
		return 0, err
	}
	if path = place.Path; place.Kind == output.Stream {
		return o.saveStream(place, so)
	}
	file, err := partial.Open(o.ctx, place, o.rootHash.String(), o.sources.Timeout, func() {
		so.notice("another process is writing %s; waiting for it", path)
	})
	if err != nil {
		return 0, fmt.Errorf("cannot write %s: %w", path, err)
	}
	n, err := o.fill(file, path, &so)
	if err != nil {
		// Keep what is worth resuming, unless it is what fills the disk.
		hopeless := errors.Is(err, flic.ErrVerify) || errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EFBIG)
		file.Abandon(o.tree != nil && (file.EarlierSize > 0 || !hopeless))
		return n, err
	}
	return n, file.Commit(so.notice)
}

// fill writes the range to the partial file. What that holds already, the seeds and
// the file at path all spare fetching.
func (o *Object) fill(file *partial.File, path string, so *SaveOptions) (int64, error) {
	s := seeds{object: o}
	defer s.close()
	if file.EarlierSize > 0 && o.tree != nil {
		if earlier, err := flic.ParseHash(file.EarlierID); err == nil && earlier != o.rootHash {
			so.notice("%s has a newer version than the interrupted fetch had; fetching that", o.Name())
		} else {
			so.notice("resuming: checking the %d bytes that were fetched before", file.EarlierSize)
		}
		s.addPartial(file, so.Offset)
	}
	if err := s.addAll(so); err != nil {
		return 0, err
	}
	s.addOutput(path, so)
	return o.read(o.ctx, file, so.Offset, so.Length, s.list)
}

func (o *Object) saveStream(place *output.Place, so SaveOptions) (int64, error) {
	f, err := place.Open()
	if err != nil {
		return 0, fail.NameOutput.For(fmt.Errorf("cannot write the output: %w", err))
	}
	n, err := o.Stream(f, so)
	return n, errors.Join(err, f.Close())
}
