package publish

import (
	"context"
	"crypto/sha256"
	"io"
	"sync"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/memo"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/content/archive/folder"
	"github.com/flic-icn/flic/producer/internal/exclude"
	"github.com/flic-icn/flic/store"
)

// Snapshot publishes f as one stream, unless the last version is sound and holds
// that very stream with the same settings. If f is a local folder, it leaves a memo in
// memoDir, by which the next call reads only what has changed. MemoDir may be empty.
func (p *Publisher) Snapshot(ctx context.Context, plan *Plan, f *exclude.Filter, memoDir string) (result *Result, err error) {
	s := &snapshot{Publisher: p, plan: plan, filter: f}
	defer s.rows.Discard()
	var file *memoFile
	if memoDir != "" && f.Dir() != "" && !plan.Layers.Summed() {
		file = newMemoFile(memoDir, f.Dir(), plan.URI(), f.SigningKeys())
		result, err = s.fromMemo(ctx, file)
	}
	if result == nil && err == nil {
		result, err = s.fromFolder(ctx)
	}
	if err == nil && file != nil && s.worthSaving {
		if err := file.save(&s.rows, result.Entry.SHA256); err != nil {
			p.notice("warning: cannot record what the folder holds (%v), so the next version will read all of it", err)
		}
	}
	return result, err
}

// A snapshot is a folder that is being published. It may be packed several times, and
// knows what the latest of those has found.
type snapshot struct {
	*Publisher
	plan   *Plan
	filter *exclude.Filter

	packed folder.Packed
	rows   memo.Writer
	// worthSaving says that the rows would spare the next version some reading.
	worthSaving bool
}

// pack writes the stream to w, less what the memo of the last version shows to be the same.
func (s *snapshot) pack(ctx context.Context, w io.Writer, last *memo.Memo, limit int64) (err error) {
	s.rows.Discard()
	s.packed, err = s.filter.Pack(ctx, w, s.plan.Layers.Has(manifest.ArchiveTimes), folder.Memos{Last: last, Limit: limit, Rows: &s.rows})
	s.worthSaving = s.packed.Vouched > 0
	return err
}

// piped has one goroutine write a stream while use reads it.
func (s *snapshot) piped(ctx context.Context, write func(context.Context, io.Writer) error, use func(context.Context, *Input) error) error {
	ctx, cancel := context.WithCancel(ctx)
	r, w := io.Pipe()
	var writing sync.WaitGroup
	defer func() {
		cancel()
		_ = r.Close()
		writing.Wait()
	}()
	writing.Go(func() { w.CloseWithError(write(ctx, w)) })
	return use(ctx, &Input{publisher: s.Publisher, ctx: ctx, r: r})
}

func (s *snapshot) packAll(ctx context.Context, w io.Writer) error { return s.pack(ctx, w, nil, 0) }

// fromFolder publishes by reading every file.
func (s *snapshot) fromFolder(ctx context.Context) (*Result, error) {
	if s.plan.SameSettings {
		same, err := s.equalsLast(ctx)
		if err != nil {
			return nil, err
		}
		if same {
			return s.unchanged(), nil
		}
	}
	return s.write(ctx, s.plan, func(v *version) error { return s.fill(ctx, v, s.packAll, shared{}) })
}

func (s *snapshot) unchanged() *Result { return &Result{Item: s.plan.Last.Item, Unchanged: true} }

// fill gives v the stream that is made of what write writes, and of what is shared.
func (s *snapshot) fill(ctx context.Context, v *version, write func(context.Context, io.Writer) error, with shared) error {
	err := s.piped(ctx, write, func(ctx context.Context, in *Input) error {
		in.shared = with
		return s.putTree(ctx, v, in)
	})
	if err != nil {
		return err
	}
	v.Files, v.Links = s.packed.Files, s.packed.Links
	return s.checkEmpty()
}

// checkEmpty counts a folder as empty if it holds only folders, as the place
// where a disk should have been mounted may.
func (s *snapshot) checkEmpty() error {
	switch {
	case s.packed.Files+s.packed.Links > 0:
		return nil
	case s.plan.RefuseEmpty:
		return s.plan.ErrEmpty()
	}
	s.notice("warning: the snapshot holds no files")
	return nil
}

// equalsLast reports whether the last version is sound, and has the folder's stream.
func (s *snapshot) equalsLast(ctx context.Context) (same bool, _ error) {
	t, err := s.plan.Keys.open(ctx, s.Store, s.plan.Last.Item)
	if err != nil {
		return false, nil // publishing again is how it is mended
	}
	defer t.Close()
	last := s.plan.Last.Entry
	equals := func(_ context.Context, r io.Reader) (bool, error) {
		sum := sha256.New()
		_, err := io.Copy(sum, io.LimitReader(r, last.Size+1))
		return flic.Hash(sum.Sum(nil)) == last.SHA256, err
	}
	if s.plan.Layers.Framed() {
		frames, err := t.Frames()
		if err != nil {
			return false, nil // likewise
		}
		equals = frames.Equals
	}
	err = s.piped(ctx, s.packAll, func(ctx context.Context, in *Input) (err error) {
		same, err = equals(ctx, in)
		return err
	})
	if !same || err != nil {
		return false, err
	}
	return s.isSound(ctx, last, store.Thorough)
}

func (p *Publisher) isSound(ctx context.Context, e *store.Entry, depth store.Depth) (bool, error) {
	damaged, err := p.Store.Damaged(ctx, e.Name, e.Version, depth)
	return len(damaged) == 0 && err == nil, err
}
