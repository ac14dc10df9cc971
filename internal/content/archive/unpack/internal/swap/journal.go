package swap

import (
	"encoding/gob"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/flic-icn/flic/internal/base/access"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/disk"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/plan"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/spool"
)

// The files of the journal. All are on the disk before the double is moved beside
// the folder, so a torn one belongs to a switch that has left no trace.
const (
	journalName  = "journal"
	changesName  = "changes"
	contentsName = "contents"
)

// A journal says which two folders are exchanged.
type journal struct {
	// Within is the path of the folder that is switched, from the top one.
	Within string
	// Actual and Double are the identities of that folder and of its double.
	Actual, Double string
}

func (s *switcher) writeJournal(syncer *disk.Syncer) error {
	write := func(name string, save func(io.Writer) error) error {
		f, err := s.work.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
		if err != nil {
			return s.work.Named(err)
		}
		err = errors.Join(save(f), f.Close())
		syncer.Add(s.work, name)
		return err
	}
	syncer.Add(s.work, ".")
	syncer.Add(s.staging, ".")
	return errors.Join(
		write(changesName, s.changes.Save),
		s.contents.save(s.work.Path(contentsName)),
		write(journalName, func(w io.Writer) error { return gob.NewEncoder(w).Encode(&s.journal) }),
	)
}

func (s *switcher) read(name string, load func(io.Reader) error) error {
	f, err := s.work.Open(name)
	if err != nil {
		return s.work.Named(err)
	}
	return errors.Join(load(f), f.Close())
}

// Resume finishes a switch of the folder that was interrupted, and reports whether
// there was one. The caller must hold the lock of whatever has the folder's name,
// and must open that again afterwards, since it may have been the double.
func Resume(o Options) (found bool, err error) {
	// The journal is in the real folder, which may be the one that is aside.
	for _, path := range []string{filepath.Join(filepath.Dir(o.Path), o.Staging+AsideSuffix), o.Path} {
		found, err := resumeFrom(path, &o)
		if found || err != nil {
			return found, err
		}
	}
	return false, nil
}

// unlessAbsent returns err, unless that only says that this user has nothing there.
func unlessAbsent(err error) error {
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) || errors.Is(err, fs.ErrPermission) {
		return nil
	}
	return err
}

// resumeFrom finishes the switch whose journal is in the top folder at path.
func resumeFrom(path string, o *Options) (found bool, err error) {
	info, err := os.Lstat(filepath.Join(path, o.Staging))
	if err != nil || !info.IsDir() || !access.IsMine(info) {
		return false, unlessAbsent(err)
	}
	top, err := disk.Open(path)
	if err != nil {
		return false, err
	}
	defer top.Close()
	s := &switcher{Options: o, changes: new(spool.List[plan.Change])}
	defer s.changes.Discard()
	defer s.close()
	if s.staging, err = top.Enter(o.Staging); err != nil {
		return false, err
	}
	defer s.staging.Close()
	if s.work, err = s.staging.Enter(o.Staging); err != nil {
		return false, unlessAbsent(err)
	}

	named, aside, err := s.identify(top)
	shown := named == s.Double && aside == s.Actual
	notShown := named == s.Actual && aside == s.Double
	switch {
	case err != nil:
		return false, err
	case aside != "" && (shown || notShown):
	case path == o.Path:
		return false, s.removeWork()
	default:
		return false, nil // the double has been removed, and another folder has its name
	}
	if err := s.read(changesName, s.changes.Load); err != nil {
		return true, err
	}
	if err := s.contents.load(s.work.Path(contentsName)); err != nil {
		return true, err
	}
	s.lockAside()
	return true, s.finish(shown)
}

// identify reads the journal. It returns the identities of the folder that has the
// name and of the one that is aside, which are empty if there is no such pair.
func (s *switcher) identify(top *disk.Dir) (named, aside string, err error) {
	var torn bool
	err = s.read(journalName, func(r io.Reader) error {
		torn = gob.NewDecoder(r).Decode(&s.journal) != nil
		return nil
	})
	if err == nil && !torn {
		err = s.openParent(top)
	}
	if err != nil || torn {
		return "", "", unlessAbsent(err)
	}
	first, second, err := s.enterBoth(s.name, s.aside())
	if err != nil {
		return "", "", unlessAbsent(err)
	}
	defer first.Close()
	defer second.Close()
	return first.Identity(), second.Identity(), nil
}
