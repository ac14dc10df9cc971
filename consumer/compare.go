package consumer

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"io"
	"io/fs"
	"os"
	"runtime"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/output"
)

// PreviewSave finds out whether [Object.Save] would change the file at path, or refuse to,
// and shows the change to so.Review. It reads all of that file, and writes nothing.
func (o *Object) PreviewSave(path string, so SaveOptions) (Unpacked, error) {
	return o.compareFile(path, so, previewing)
}

// CheckSave is like [Object.PreviewSave], but a file that Save would refuse to replace is
// compared all the same.
func (o *Object) CheckSave(path string, so SaveOptions) (Unpacked, error) {
	return o.compareFile(path, so, checking)
}

func (o *Object) compareFile(path string, so SaveOptions, j job) (Unpacked, error) {
	s, err := o.newSaving(so)
	if err != nil {
		return Unpacked{}, err
	}
	return s.compare(path, j)
}

// compare is run for a job that writes nothing.
func (s *saving) compare(path string, j job) (found Unpacked, err error) {
	if err := s.findPlace(path, output.Inspect); err != nil {
		return found, err
	}
	if s.place.Kind == output.Stream {
		return found, fail.NameOutput.For(fail.Invalid("%s is no file, so it cannot be compared", path))
	}
	if j == previewing {
		err = s.claim()
	}
	if err == nil && s.object.history.readOnly {
		err = s.object.named(s.object.history.admitOutput(s.place.Path))
	}
	if err != nil {
		return found, err
	}
	kind, err := s.change(s.matchesSource)
	if err != nil {
		return found, err
	}
	found.Path = s.place.Path
	switch kind {
	case Added:
		found.Added = 1
	case Changed:
		found.Changed = 1
	case Removed: // a file is never removed
	}
	return found, s.review(kind)
}

// reviewWhole shows Review what the whole file at path is about to change.
func (s *saving) reviewWhole(path string) error {
	if s.options.Review == nil {
		return nil
	}
	kind, err := s.change(func(old *io.SectionReader) (bool, error) {
		return holdsExactly(old, func(w io.Writer) error {
			whole, err := os.Open(path)
			if err != nil {
				return err
			}
			_, err = io.Copy(w, whole)
			return errors.Join(err, whole.Close())
		})
	})
	if err != nil {
		kind = Changed // a file that cannot be read can still be replaced
	}
	return s.review(kind)
}

func (s *saving) review(kind ChangeKind) error {
	if s.options.Review == nil {
		return nil
	}
	return s.options.Review(func(yield func(Change, error) bool) {
		if kind != "" {
			yield(Change{Kind: kind, Path: s.place.Path}, nil)
		}
	})
}

// change says how the file in the place changes, or returns "" if it does not. Matches says
// whether its bytes are the right ones.
func (s *saving) change(matches func(old *io.SectionReader) (bool, error)) (ChangeKind, error) {
	old, err := os.Open(s.place.Path)
	if errors.Is(err, fs.ErrNotExist) {
		return Added, nil
	} else if err != nil {
		return "", err
	}
	defer old.Close() //nolint:errcheck // it was only read
	info, err := old.Stat()
	if err != nil || !s.keepsAttributes(info) {
		return Changed, err
	}
	same, err := matches(io.NewSectionReader(old, 0, info.Size()))
	if err != nil || !same {
		return Changed, err
	}
	return "", nil
}

// coarsestTime is how far from a published time a file system may keep it, as FAT does.
const coarsestTime = 2 * time.Second

// keepsAttributes reports whether the old file has all that is published of a mode and a time.
func (s *saving) keepsAttributes(old fs.FileInfo) bool {
	e := s.attributes
	if e != nil && !e.ModTime.IsZero() && old.ModTime().Sub(e.ModTime).Abs() >= coarsestTime {
		return false
	}
	runs := old.Mode()&0o100 != 0
	switch {
	case runtime.GOOS == "windows":
		return true
	case e == nil:
		return runs || !s.executable
	}
	return runs == (e.Kind == archive.Executable) && old.Mode()&s.withheld == 0
}

// matchesSource reports whether old holds the bytes that would be saved. It fetches none of
// them if their size or their digest tells.
func (s *saving) matchesSource(old *io.SectionReader) (bool, error) {
	o, part := s.object, s.options.part()
	if o.Size() >= 0 && part.Intersect(span.At(0, o.Size())).Len() != old.Size() {
		return false, nil
	}
	if part == span.All() && !o.Digest().IsZero() {
		sum := sha256.New()
		_, err := io.Copy(sum, old)
		return flic.Hash(sum.Sum(nil)) == o.Digest(), err
	}
	local := seeds{object: o}
	defer local.close()
	local.addOutput(s.place.Path)
	return holdsExactly(old, func(w io.Writer) error {
		_, err := o.read(o.ctx, w, local.list, part)
		return err
	})
}

// holdsExactly reports whether old holds what write writes, and no more. It stops write at
// the first difference.
func holdsExactly(old *io.SectionReader, write func(io.Writer) error) (bool, error) {
	m := matcher{old: old}
	err := write(&m)
	if m.differs {
		return false, nil
	}
	return m.matched == old.Size(), err
}

// A matcher compares what it is written with an old file.
type matcher struct {
	old     *io.SectionReader
	buffer  []byte
	matched int64
	differs bool
}

func (m *matcher) Write(p []byte) (int, error) {
	if len(m.buffer) < len(p) {
		m.buffer = make([]byte, len(p))
	}
	n, err := m.old.ReadAt(m.buffer[:len(p)], m.matched)
	if err != nil && !errors.Is(err, io.EOF) {
		return 0, err
	}
	if !bytes.Equal(p, m.buffer[:n]) {
		m.differs = true
		return 0, errors.New("the file differs")
	}
	m.matched += int64(n)
	return n, nil
}
