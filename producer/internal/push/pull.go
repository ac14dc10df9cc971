package push

import (
	"context"
	"errors"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/web"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/store"
)

// Ahead returns the root of the folder's newest version of a name, if s has
// neither that version nor a later one, and has not removed it. Nothing in it has been verified.
func (f *Folder) Ahead(ctx context.Context, s *store.Store, w icn.Wire, name icn.Name) (*icn.Data, error) {
	theirs, err := f.newest(ctx, w, name)
	if theirs == nil {
		return nil, err
	}
	note, err := record.LoadNote(ctx, s, record.URI(w, name))
	if err != nil || note.HasRemoved(theirs.hash) {
		return nil, err
	}
	it, err := record.Latest(ctx, s, w, name)
	var ours *version
	if it != nil && !it.Chunks {
		ours, err = storedVersion(ctx, s, it)
	}
	switch {
	case err != nil && !errors.Is(err, flic.ErrVerify):
		return nil, err
	case ours != nil && (ours.hash == theirs.hash || ours.Stamp > theirs.Stamp):
		return nil, nil
	}
	return theirs.root, nil
}

// Get makes a Folder a [web.Host], so that it can be read as any other source is.
func (f *Folder) Get(ctx context.Context, r web.Request) (*web.Response, error) {
	file, err := f.files.Open(ctx, r.Path)
	if err != nil {
		return nil, err
	}
	return web.Serve(r, &openFile{ctx, file.ReadAt, file.Close}, file.Size()), nil
}

// An openFile gives a file of the folder the methods of package io.
type openFile struct {
	ctx    context.Context
	readAt func(context.Context, []byte, int64) error
	close  func()
}

func (f *openFile) ReadAt(p []byte, offset int64) (int, error) {
	if err := f.readAt(f.ctx, p, offset); err != nil {
		return 0, err
	}
	return len(p), nil
}

func (f *openFile) Close() error {
	f.close()
	return nil
}
