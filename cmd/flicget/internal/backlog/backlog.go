// Package backlog keeps the changes to a copy that the command of --exec has yet to deal
// with. They are on the disk before the copy changes, and stay until the command has
// succeeded, so neither a failure nor a kill loses any.
//
// A backlog is a folder with these files:
//
//	lock      held from the moment that changes are added until the command has ended
//	changes   a line for each path, as [cli.Change] prints it; absent if nothing is owed
//	given     the copy of that which the command is given, and may spoil
//	done      a hash of the last job that succeeded
package backlog

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"
	"iter"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/gofrs/flock"

	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/internal/base/lockfile"
	"github.com/flic-icn/flic/internal/base/replace"
	"github.com/flic-icn/flic/internal/base/scratch"
	"github.com/flic-icn/flic/internal/base/userdir"
)

// A Backlog is that of one copy. It must be closed, since other processes wait for it.
type Backlog struct {
	dir  string
	lock *flock.Flock
}

// Open opens the backlog that has the given key in the folder parent, or makes it. If another
// process has it open, Open calls waiting, and waits.
func Open(ctx context.Context, parent, key string, waiting func()) (*Backlog, error) {
	dir, err := filepath.Abs(filepath.Join(parent, userdir.FileName(key)))
	if err == nil {
		err = os.MkdirAll(dir, 0o700)
	}
	if err != nil {
		return nil, err
	}
	b := at(dir)
	locked, err := b.lock.TryLock()
	if err == nil && !locked {
		waiting()
		_, err = b.lock.TryLockContext(ctx, 50*time.Millisecond)
	}
	if err != nil {
		return nil, err
	}
	return b, nil
}

// Exists reports whether the folder parent has a backlog with the given key.
func Exists(parent, key string) bool {
	_, err := os.Stat(filepath.Join(parent, userdir.FileName(key)))
	return err == nil
}

// OpenIdle returns a backlog that exists and that no other process has open, or else nil.
func OpenIdle(parent, key string) *Backlog {
	b := at(filepath.Join(parent, userdir.FileName(key)))
	locked, _ := b.lock.TryLock()
	if !locked {
		return nil
	}
	return b
}

func at(dir string) *Backlog {
	return &Backlog{dir: dir, lock: lockfile.New(filepath.Join(dir, "lock"), 0o600)}
}

// Close lets other processes open the backlog.
func (b *Backlog) Close() { _ = b.lock.Close() } // the end of the process would do it too

func (b *Backlog) path(name string) string { return filepath.Join(b.dir, name) }

// Add joins changes to the earlier ones, so that each path has one line. When it returns nil
// they are on the disk.
func (b *Backlog) Add(changes iter.Seq2[cli.Change, error]) error {
	earlier, err := b.marks()
	if err != nil {
		return err
	}
	var lines scratch.Buffer
	defer lines.Discard()
	w := bufio.NewWriter(&lines)
	for c, err := range changes {
		if err != nil {
			return err
		}
		mark, path, _ := strings.Cut(c.String(), " ")
		cli.Printf(w, "%s %s\n", join(earlier[path], mark), path)
		delete(earlier, path)
	}
	for _, path := range slices.Sorted(maps.Keys(earlier)) {
		cli.Printf(w, "%s %s\n", earlier[path], path)
	}
	err = w.Flush() // which reports the failure of any write
	if err != nil || lines.Size() == 0 {
		return err
	}
	return replace.Write(b.path("changes"), io.NewSectionReader(&lines, 0, lines.Size()), 0o600)
}

// join returns the mark for two changes of one path. The earlier is "" if there was none. A
// path that came and went is listed as removed, since a command that failed may have seen it.
func join(earlier, later string) string {
	switch {
	case earlier == "" || later == "-":
		return later
	case earlier == "+":
		return "+"
	}
	return "~"
}

// marks returns the mark of each path in the backlog. The paths stay as they are printed.
func (b *Backlog) marks() (map[string]string, error) {
	text, err := b.read("changes")
	marks := make(map[string]string)
	for line := range strings.Lines(string(text)) {
		mark, path, _ := strings.Cut(strings.TrimSuffix(line, "\n"), " ")
		marks[path] = mark
	}
	return marks, err
}

// read returns nothing for a file that is absent.
func (b *Backlog) read(name string) ([]byte, error) {
	text, err := os.ReadFile(b.path(name))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return text, err
}

// Give returns the absolute path of a file that lists the changes. It may be empty.
func (b *Backlog) Give() (string, error) {
	text, err := b.read("changes")
	if err != nil {
		return "", err
	}
	return b.path("given"), replace.WriteFile(b.path("given"), text, 0o600)
}

// Settle empties the backlog, and records the job that has succeeded: a command and a version.
func (b *Backlog) Settle(job string) error {
	if err := replace.WriteFile(b.path("done"), []byte(userdir.FileName(job)), 0o600); err != nil {
		return err
	}
	_ = os.Remove(b.path("given")) // the command may have moved it
	err := os.Remove(b.path("changes"))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

// IsSettled reports whether the backlog is empty, and was last settled with the same job.
func (b *Backlog) IsSettled(job string) bool {
	done, _ := b.read("done") // where it cannot be told, the command had better run
	_, err := os.Stat(b.path("changes"))
	return bytes.Equal(done, []byte(userdir.FileName(job))) && errors.Is(err, fs.ErrNotExist)
}
