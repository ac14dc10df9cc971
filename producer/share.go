package producer

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/scratch"
	"github.com/flic-icn/flic/internal/link"
	"github.com/flic-icn/flic/keys"
)

// ShareOptions say how to share. The zero value works.
type ShareOptions struct {
	// Listen is a quic:// URI. The default is a free port at every address of
	// this host.
	Listen string
	// The rest are as in [Options].
	Exclude      []string
	Private      []string
	AllowSecrets bool
	Progress     func(bytes int64)
	Notice       func(message string)
}

// A Shared is a file or a folder that is being served to those who hold its link.
type Shared struct {
	// Publication describes it. Its name is as secret as the link.
	Publication *Publication

	link    link.Link
	dir     *scratch.Dir
	store   *Store
	server  *Server
	release func() error
}

// Share publishes the file at path, or a snapshot of the folder, under a name that
// cannot be guessed, and serves it over QUIC until ctx ends. It works on a copy in
// the system's temporary folder, which Close removes, and signs it with a key that
// is not kept.
func Share(ctx context.Context, path string, o ShareOptions) (*Shared, error) {
	if o.Listen != "" && !strings.HasPrefix(o.Listen, "quic://") {
		return nil, fail.Invalid("only QUIC keeps a link's secret; write quic://HOST:PORT in place of %s", o.Listen)
	}
	dir, err := scratch.MakeDir()
	if err != nil {
		return nil, err
	}
	s := &Shared{dir: dir}
	s.release = sync.OnceValue(s.cleanUp)
	s.store, err = Open(ctx, filepath.Join(dir.Path, "store"), StoreOptions{})
	if err == nil {
		err = s.listen(ctx, o.Listen) // first, as it fails sooner
	}
	if err == nil {
		err = s.publish(ctx, path, Options{Exclude: o.Exclude, Private: o.Private, AllowSecrets: o.AllowSecrets, Progress: o.Progress, Notice: o.Notice})
	}
	if err != nil {
		return nil, errors.Join(err, s.release())
	}
	return s, nil
}

func (s *Shared) listen(ctx context.Context, uri string) (err error) {
	choices := []string{uri}
	if uri == "" {
		choices = []string{"quic://[::]:0", "quic://0.0.0.0:0"} // a host may lack IPv6
	}
	for _, uri := range choices {
		s.server, err = s.store.Listen(ctx, uri)
		if err == nil {
			return s.link.SetServer(face.Reachable(s.server.URI()))
		}
	}
	return err
}

func (s *Shared) publish(ctx context.Context, path string, o Options) error {
	absolute, err := filepath.Abs(path)
	if err != nil {
		return err
	}
	s.link.File = filepath.Base(absolute)
	rand.Read(s.link.Secret[:])
	o.Key, err = keys.Generate(keys.Ed25519)
	if err != nil {
		return err
	}
	s.Publication, err = s.store.publishWhole(ctx, s.link.Name(), path, o)
	remedy, _ := fail.RemedyOf(err)
	if remedy == fail.FreeSpace {
		return fmt.Errorf("%s has no room for a copy of %s; set TMPDIR to a folder that has", os.TempDir(), path)
	} else if err != nil {
		return err
	}
	s.link.Root = s.Publication.RootHash
	return nil
}

// publishWhole publishes what is at path as one collection.
func (s *Store) publishWhole(ctx context.Context, name, path string, o Options) (*Publication, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close() //nolint:errcheck // it was only read
	info, err := f.Stat()
	if err == nil && info.IsDir() {
		return s.newCall(ctx, o).publishFolder(ctx, name, path, "") // the name has no next version
	}
	return s.Publish(ctx, name, f, o)
}

// Link returns the word that consumer.Open takes in place of a name. It holds the
// name, this host's addresses and what to trust. Anyone who has it can read the file.
func (s *Shared) Link() string { return s.link.String() }

// Wait blocks until serving stops, and returns nil if it was told to.
func (s *Shared) Wait() error { return s.server.Wait() }

// Close stops serving, and removes the copy.
func (s *Shared) Close() error { return s.release() }

func (s *Shared) cleanUp() (err error) {
	if s.server != nil {
		_ = s.server.Close() // Wait says why it ended
	}
	if s.store != nil {
		err = s.store.Close()
	}
	return errors.Join(err, s.dir.Remove())
}
