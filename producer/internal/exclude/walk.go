package exclude

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"path/filepath"
	"strings"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/steady"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/folder"
	"github.com/flic-icn/flic/producer/internal/secret"
)

// maxNamed is how many entries of one kind are named before the rest are only counted.
const maxNamed = 10

// Pack writes the folder's snapshot to w, with times if those are asked for.
func (f *Filter) Pack(ctx context.Context, w io.Writer, times bool, m folder.Memos) (folder.Packed, error) {
	walk := &walk{Filter: f}
	options := walk.options()
	options.Times = times
	packed, err := folder.Pack(ctx, w, f.source, options, walk, m)
	found, _ := errors.AsType[secret.Finding](err)
	switch {
	case err == nil && !packed.OverLimit:
		walk.finish()
	case found != "" && found != secret.SigningKey:
		// Whoever is told of one at a time has to try again for each.
		err = cmp.Or(f.CheckFiles(ctx), err)
	case found != "", errors.Is(err, fs.ErrPermission), errors.Is(err, steady.ErrChanged), errors.Is(err, archive.ErrRefused):
		err = fail.Exclude.For(err)
	}
	return packed, err
}

// Vet returns the error that Pack would meet within the first limit bytes of the stream.
func (f *Filter) Vet(ctx context.Context, limit int64) error {
	_, err := f.Pack(ctx, &boundedSink{limit}, false, folder.Memos{})
	if errors.Is(err, errEnough) {
		return nil
	}
	return err
}

var errEnough = errors.New("enough has been read")

// A boundedSink drops what it is given, and fails once that is more than it has room for.
type boundedSink struct{ room int64 }

func (s *boundedSink) Write(p []byte) (int, error) {
	s.room -= int64(len(p))
	if s.room < 0 {
		return 0, errEnough
	}
	return len(p), nil
}

// CheckFiles reads all files, and returns a refusal that names those which hold a
// secret. Copies of the signing key are left out from then on.
func (f *Filter) CheckFiles(ctx context.Context) error {
	var named []string
	refused := 0
	options := (&walk{Filter: f}).options()
	options.LeftOut = nil
	err := folder.Walk(ctx, f.source, options, func(it *folder.Item) error {
		err := f.readThrough(ctx, it)
		found, ok := errors.AsType[secret.Finding](err)
		switch {
		case !ok:
			return err
		case found == secret.SigningKey:
			f.holdsSigningKey[it.Path] = true
			return nil
		case refused < maxNamed:
			named = append(named, it.LocalPath()+" "+found.Error())
		}
		refused++
		return nil
	})
	if refused == 0 || ctx.Err() != nil {
		return err
	}
	if refused > maxNamed {
		named = append(named, fmt.Sprintf("%d more files hold secrets", refused-maxNamed))
	}
	return fail.SortOutSecrets.For(fail.Invalid("%s, so nothing was published", strings.Join(named, ", and\n")))
}

func (f *Filter) readThrough(ctx context.Context, it *folder.Item) error {
	if !it.Kind.IsFile() {
		return nil
	}
	file, err := it.Open()
	if err != nil {
		return err
	}
	defer file.Close() //nolint:errcheck // it was only read
	contents := f.guard(it).Reader(file, -1)
	for err == nil && ctx.Err() == nil {
		_, err = io.CopyN(io.Discard, contents, 1<<20)
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return cmp.Or(err, context.Cause(ctx))
}

// Files calls visit for each ordinary file, with the guard for its contents. It
// leaves out the links too.
func (f *Filter) Files(ctx context.Context, visit func(*folder.Item, secret.Guard) error) error {
	walk := &walk{Filter: f}
	err := folder.Walk(ctx, f.source, walk.options(), func(it *folder.Item) error {
		switch it.Kind {
		case archive.Dir:
			return nil
		case archive.Link:
			walk.leaveOut(it, "is not an ordinary file")
			return nil
		}
		return visit(it, f.guard(it))
	})
	if err == nil {
		walk.finish()
	}
	return err
}

// A walk counts what it has remarked on. It is the [folder.Screen] of a snapshot.
type walk struct {
	*Filter
	leftOut, linksOut int
}

func (w *walk) options() folder.Options {
	return folder.Options{
		Ignore:  &w.patterns,
		Keep:    func(it *folder.Item) (bool, error) { return w.whyLeftOut(it) == "", nil },
		LeftOut: func(it *folder.Item) { w.leaveOut(it, cmp.Or(w.whyLeftOut(it), "is a socket, a device or a FIFO")) },
	}
}

func (w *walk) leaveOut(it *folder.Item, why string) {
	w.leftOut++
	if w.leftOut <= maxNamed {
		w.rules.Notice(fmt.Sprintf("leaving out %s, which %s", it.LocalPath(), why))
	}
}

func (w *walk) Contents(it *folder.Item, r io.Reader) io.Reader {
	return w.guard(it).Reader(r, it.Size)
}

func (w *walk) Lenient(it *folder.Item) bool { return w.guard(it).Allow }

func (w *walk) Failed(it *folder.Item, err error, early bool) error {
	found, ok := errors.AsType[secret.Finding](err)
	switch {
	case !ok:
		return err
	case found == secret.SigningKey && early:
		w.leaveOut(it, found.Error())
		return nil
	}
	return found.Refusal(it.LocalPath())
}

func (w *walk) Packed(it *folder.Item) {
	if it.Kind != archive.Link || staysInside(&it.Entry) {
		return
	}
	w.linksOut++
	if w.linksOut <= maxNamed {
		w.rules.Notice(fmt.Sprintf("warning: %s is a link to %s, which leads out of the folder; readers get the link, and not what it points to",
			it.LocalPath(), archive.Printable(it.Target)))
	}
}

// staysInside is false of every absolute target, since a copy stands elsewhere.
func staysInside(link *archive.Entry) bool {
	isAbsolute := path.IsAbs(link.Target) || filepath.IsAbs(link.Target)
	reached := path.Join(link.Parent(), link.Target)
	return !isAbsolute && reached != ".." && !strings.HasPrefix(reached, "../")
}

func (w *walk) finish() {
	if w.leftOut > maxNamed {
		w.rules.Notice(fmt.Sprintf("leaving out %d more for such reasons", w.leftOut-maxNamed))
	}
	if w.linksOut > maxNamed {
		w.rules.Notice(fmt.Sprintf("warning: %d more links lead out of the folder", w.linksOut-maxNamed))
	}
}
