package consumer_test

import (
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/test/archivetest"
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/producer"
)

func wantFile(t *testing.T, path, want string) {
	t.Helper()
	site.Same(t, site.Must(os.ReadFile(path)), []byte(want))
}

// noStateDir returns a path that cannot be a folder.
func noStateDir(t *testing.T) string {
	path := filepath.Join(t.TempDir(), "file")
	site.Check(t, os.WriteFile(path, nil, 0o600))
	return path
}

func TestUnnamedOutputReplacesOnlyItsOwnFile(t *testing.T) {
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		s.Put(name+"/other/file", []byte("of another name"), producer.Options{})
		for _, state := range []string{t.TempDir(), noStateDir(t)} {
			dir := t.TempDir()
			path := filepath.Join(dir, "file")
			save := func(name, to string, so consumer.SaveOptions) error {
				_, err := s.Open(name, consumer.Options{StateDir: state}).Save(to, so)
				return err
			}
			refuses := func(name string, so consumer.SaveOptions, reason, kept string) {
				t.Helper()
				err := save(name, dir, so)
				site.WantError(t, err, flic.ErrInvalid, reason)
				site.WantError(t, err, fs.ErrExist)
				wantFile(t, path, kept)
			}

			s.Put(name, []byte("one"), producer.Options{})
			site.Check(t, os.WriteFile(path, []byte("mine"), 0o600))
			refuses(name, consumer.SaveOptions{}, "not fetched from", "mine")

			// Once it has been fetched by its path, it is the name's own.
			site.Check(t, os.Truncate(path, 0))
			site.Check(t, save(name, path, consumer.SaveOptions{}))
			s.Put(name, []byte("two"), producer.Options{})
			site.Check(t, save(name, dir, consumer.SaveOptions{}))
			refuses(name, consumer.SaveOptions{Range: &consumer.Range{From: 1, To: consumer.End}}, "a range", "two")
			refuses(name, consumer.SaveOptions{Range: &consumer.Range{To: 1}}, "a range", "two")
			refuses(name+"/other/file", consumer.SaveOptions{}, "not fetched from", "two")

			site.Check(t, os.WriteFile(path, []byte("edited"), 0o600))
			refuses(name, consumer.SaveOptions{}, "has changed since", "edited")
		}
	})
}

func TestUnnamedFileOfASnapshotReplacesOnlyItself(t *testing.T) {
	s, dir := site.New(t), t.TempDir()
	putTree(t, s, "/a", archivetest.Tree{"f": archivetest.File("top"), "d": archivetest.Dir(), "d/f": archivetest.File("inner")}, producer.Options{})
	object := s.Open("/a", consumer.Options{})
	for range 2 {
		site.Must(object.Unpack(dir, consumer.UnpackOptions{Path: "f"}))
	}
	_, err := object.Unpack(dir, consumer.UnpackOptions{Path: "d/f"})
	site.WantError(t, err, fs.ErrExist)
	wantFile(t, filepath.Join(dir, "f"), "top")
}

func TestEditDuringAFetchIsKept(t *testing.T) {
	s, dir := site.New(t), t.TempDir()
	path := filepath.Join(dir, "a")
	s.Put("/a", []byte("one"), producer.Options{})
	object := s.Open("/a", consumer.Options{})
	site.Must(object.Save(dir, consumer.SaveOptions{}))

	// A fetch that resumes says so once it has begun.
	site.Check(t, os.WriteFile(path+".flicpart", []byte("o"), 0o600))
	edit := func(string) { site.Check(t, os.WriteFile(path, []byte("edited"), 0o600)) }
	_, err := object.Save(dir, consumer.SaveOptions{Notice: edit})
	site.WantError(t, err, fs.ErrExist)
	wantFile(t, path, "edited")
}

func TestOlderVersionThatWaitedDoesNotReplaceANewer(t *testing.T) {
	s, path := site.New(t), filepath.Join(t.TempDir(), "out")
	o := consumer.Options{StateDir: t.TempDir()}
	s.Put("/a", []byte("old"), producer.Options{})
	older := s.Open("/a", o)
	s.Put("/a", []byte("new"), producer.Options{})

	// The newer one resumes, and says so while it holds the file. It goes on once the
	// older one says that it is waiting.
	site.Check(t, os.WriteFile(path+".flicpart", []byte("n"), 0o600))
	waiting, result := make(chan string, 2), make(chan error, 1)
	site.Must(s.Open("/a", o).Save(path, consumer.SaveOptions{Notice: func(string) {
		go func() {
			_, err := older.Save(path, consumer.SaveOptions{Notice: func(notice string) { waiting <- notice }})
			result <- err
		}()
		<-waiting
	}}))
	site.WantError(t, <-result, flic.ErrVerify, "is older")
	wantFile(t, path, "new")
}
