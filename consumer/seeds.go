package consumer

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"

	"github.com/flic-icn/flic/consumer/internal/partial"
	"github.com/flic-icn/flic/internal/content/frames"
)

// seeds are the local files that one read takes bytes from.
type seeds struct {
	object *Object
	list   []frames.Seed
	seen   []fs.FileInfo
	files  []*os.File
}

func (s *seeds) close() {
	for _, f := range s.files {
		_ = f.Close() // it was only read
	}
}

func (s *seeds) addPartial(file *partial.File, offset int64) {
	s.list = append(s.list, frames.Seed{Data: io.NewSectionReader(file, 0, file.EarlierSize), InPlace: true, Offset: offset})
}

func (s *seeds) addAll(so *SaveOptions) error {
	for _, path := range so.Seeds {
		f, size, err := s.open(path)
		if err != nil {
			return fmt.Errorf("cannot read the seed: %w", err)
		}
		s.addFile(f, size)
	}
	return nil
}

// addOutput adds the file that is about to be replaced, if it can be read.
func (s *seeds) addOutput(path string) {
	if s.object.tree != nil {
		f, size, _ := s.open(path)
		s.addFile(f, size)
	}
}

func (s *seeds) addFile(f *os.File, size int64) {
	if size > 0 {
		s.list = append(s.list, frames.Seed{Data: io.NewSectionReader(f, 0, size)})
	}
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
	s.seen, s.files = append(s.seen, info), append(s.files, f)
	size, err := f.Seek(0, io.SeekEnd) // a block device's too
	return f, size, err
}
