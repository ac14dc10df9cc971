package consumer

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"

	"github.com/flic-icn/flic/consumer/internal/partial"
	"github.com/flic-icn/flic/consumer/internal/seed"
	"github.com/flic-icn/flic/internal/collection/walk"
)

// seeds are the local files that one read takes packets from.
type seeds struct {
	object  *Object
	model   *seed.Model
	locals  []walk.Local
	seen    []fs.FileInfo
	closers []func()
}

func (s *seeds) close() {
	for _, f := range s.closers {
		f()
	}
}

func (s *seeds) add(open func(*seed.Model) (*seed.File, error)) (err error) {
	o := s.object
	if s.model == nil {
		if s.model, err = seed.Learn(o.ctx, o.sources.Wire, o.tree); err != nil {
			return o.named(err)
		}
	}
	f, err := open(s.model)
	if err != nil {
		return err
	}
	s.locals, s.closers = append(s.locals, f), append(s.closers, f.Close)
	return nil
}

func (s *seeds) addPartial(file *partial.File, base int64) error {
	return s.add(func(m *seed.Model) (*seed.File, error) {
		return seed.InPlace(s.object.ctx, m, file, base, file.Earlier)
	})
}

func (s *seeds) addAll(so *SaveOptions) error {
	if len(so.Seeds) > 0 && s.object.tree == nil {
		so.notice("without a manifest there are no hashes to check a seed against; fetching everything")
		return nil
	}
	for _, path := range so.Seeds {
		f, size, err := s.open(path)
		if err != nil {
			return fmt.Errorf("cannot read the seed: %w", err)
		}
		if err := s.addFile(f, size); err != nil {
			return err
		}
	}
	return nil
}

// addOutput adds the file that is about to be replaced, if it can be read. It is
// not worth reading for a range.
func (s *seeds) addOutput(path string, so *SaveOptions) error {
	if s.object.tree == nil || so.Offset > 0 || so.Length > 0 {
		return nil
	}
	f, size, _ := s.open(path)
	return s.addFile(f, size)
}

func (s *seeds) addFile(f *os.File, size int64) error {
	if size == 0 {
		return nil
	}
	return s.add(func(m *seed.Model) (*seed.File, error) { return seed.Any(s.object.ctx, m, f, size) })
}

// open returns a file and its size, which is 0 if it is a seed already.
func (s *seeds) open(path string) (*os.File, int64, error) {
	info, err := os.Stat(path)
	if err != nil || slices.ContainsFunc(s.seen, func(other fs.FileInfo) bool { return os.SameFile(info, other) }) {
		return nil, 0, err
	}
	if info.Mode()&(fs.ModeDir|fs.ModeNamedPipe|fs.ModeSocket) != 0 {
		return nil, 0, &fs.PathError{Op: "open", Path: path, Err: errors.New("not a file that can be read twice")}
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, 0, err
	}
	s.seen, s.closers = append(s.seen, info), append(s.closers, func() { _ = f.Close() })
	size, err := f.Seek(0, io.SeekEnd) // a block device's too
	return f, size, err
}
