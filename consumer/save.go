package consumer

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"syscall"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer/internal/partial"
	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/internal/base/fail"
)

// SaveOptions say which bytes to deliver, and where some may be had already.
type SaveOptions struct {
	// Seeds are local files that may hold parts of the collection, such as an
	// older version. What matches is not fetched.
	Seeds []string
	// Offset and Length select a range. A Length of 0 means all the rest.
	Offset, Length int64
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
	o.mu.Lock()
	defer o.mu.Unlock()
	s := seeds{object: o}
	defer s.close()
	if err := s.addAll(&so); err != nil {
		return 0, err
	}
	return o.read(w, &so, s.locals)
}

// Save writes the file, or a range of it, to path, where it appears only when it
// is whole and verified. Until then it is in path+".flicpart", from which a
// later Save goes on after checking it. A file that is at path already serves as
// a seed. Runs of zeros become holes. A device or a pipe is simply written to.
func (o *Object) Save(path string, so SaveOptions) (int64, error) {
	if err := so.check(); err != nil {
		return 0, err
	}
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return o.saveSpecial(path, so)
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	what := o.RootHash().String()
	file, err := partial.Open(o.ctx, path, what, cmp.Or(o.timeout, fetch.DefaultTimeout), func() {
		so.notice("another process is writing %s; waiting for it", path)
	})
	if err != nil {
		return 0, fmt.Errorf("cannot write %s: %w", path, err)
	}
	n, err := o.fill(file, path, what, &so)
	if err != nil {
		// Keep what is worth resuming, unless it is what fills the disk.
		hopeless := errors.Is(err, flic.ErrVerify) || errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EFBIG)
		file.Abandon(o.collection.Tree != nil && (file.Earlier > 0 || !hopeless))
		return n, err
	}
	return n, file.Commit()
}

func (o *Object) fill(file *partial.File, path, what string, so *SaveOptions) (int64, error) {
	s := seeds{object: o}
	defer s.close()
	if file.Earlier > 0 && o.collection.Tree != nil {
		if _, err := flic.ParseHash(file.Was); err == nil && file.Was != what {
			so.notice("%s has a newer version than the interrupted fetch had; fetching that", o.Name())
		} else {
			so.notice("resuming: checking the %d bytes that were fetched before", file.Earlier)
		}
		if err := s.addPartial(file, so.Offset); err != nil {
			return 0, err
		}
	}
	if err := s.addAll(so); err != nil {
		return 0, err
	}
	if err := s.addOutput(path, so); err != nil {
		return 0, err
	}
	return o.read(file, so, s.locals)
}

func (o *Object) saveSpecial(path string, so SaveOptions) (int64, error) {
	f, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return 0, fail.NameOutput.For(fmt.Errorf("cannot write the output: %w", err))
	}
	n, err := o.Stream(f, so)
	return n, errors.Join(err, f.Close())
}
