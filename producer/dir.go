package producer

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/flic-icn/flic/icn"
)

// PublishDir publishes each ordinary file below dir, under name and its relative
// path, and calls done, if that is set, after each. It stops at the first
// failure. Symbolic links, special files and the store itself are left out, with
// a notice.
func (s *Store) PublishDir(ctx context.Context, name, dir string, o Options, done func(*Publication)) error {
	w, base, err := icn.ParseName(name)
	if err != nil {
		return err
	}
	if o.Key == nil && o.DefaultKey == nil && !o.CRC32C && !o.Append { // spares reading it for each file
		if o.DefaultKey, err = s.ownKey(ctx); err != nil {
			return err
		}
	}
	o.Notice = once(o.Notice)
	p, count := w.Profile(), 0
	// The separator makes it follow dir itself, if that is a link.
	err = filepath.WalkDir(dir+string(filepath.Separator), func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && s.isAt(path):
			o.notice("leaving out %s, which is the store and holds its private keys", path)
			return fs.SkipDir
		case entry.IsDir():
			return nil
		case !entry.Type().IsRegular():
			o.notice("leaving out %s, which is not an ordinary file", path)
			return nil
		}
		relative, err := filepath.Rel(dir, path)
		if err != nil {
			return err
		}
		child := base
		for part := range strings.SplitSeq(relative, string(filepath.Separator)) {
			child = p.Child(child, p.GenericType, []byte(part))
		}
		published, err := s.publishFile(ctx, w.FormatName(child), path, o)
		if count++; err == nil && done != nil {
			done(published)
		}
		return err
	})
	if err == nil && count == 0 {
		return fmt.Errorf("%s holds no files to publish", dir)
	}
	return err
}

func (s *Store) publishFile(ctx context.Context, name, path string, o Options) (*Publication, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close() //nolint:errcheck // it was only read
	return s.Publish(ctx, name, f, o)
}

func (s *Store) isAt(path string) bool {
	own, err := os.Stat(s.location)
	if err != nil {
		return false
	}
	info, err := os.Stat(path)
	return err == nil && os.SameFile(own, info)
}

// once passes each message on only the first time.
func once(notice func(string)) func(string) {
	seen := make(map[string]bool)
	return func(message string) {
		if notice != nil && !seen[message] {
			seen[message] = true
			notice(message)
		}
	}
}
