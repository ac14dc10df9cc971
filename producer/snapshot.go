package producer

import (
	"context"
	"io"
	"sync"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/producer/internal/record"
)

// PublishSnapshot makes the folder at dir the newest version of name, as one
// whole under one signature. A snapshot keeps files, empty folders, symbolic
// links and the executable bit. By default it is compressed, and cut by content.
//
// It leaves out what Options.Exclude and any .flicignore files match and, with a
// notice, sockets, devices, FIFOs, the store and the signing key. It warns of
// what looks secret in the rest. If a file cannot be read, or changes while it is
// read, nothing is published.
//
// If the newest version is sound and holds this very folder, with the same
// signer, encryption, expiry and layout, it is returned as Unchanged.
func (s *Store) PublishSnapshot(ctx context.Context, name, dir string, o Options) (*Publication, error) {
	switch {
	case o.Append:
		return nil, fail.Invalid("a snapshot cannot be appended to; publish the whole folder, which stores only what has changed")
	case o.NoManifest:
		return nil, fail.Invalid("a snapshot needs manifests, which put it under one signature")
	case o.Chunker == "" && o.Naming != manifest.Segmented.String(): // where nothing could be shared
		o.Chunker = "content"
	}
	f, err := s.openFolder(dir, &o)
	if err != nil {
		return nil, err
	}
	defer f.close()
	if p, err := s.unchanged(ctx, name, f); p != nil || err != nil {
		return p, err
	}
	v, err := s.newVersion(ctx, name, &o)
	if err != nil {
		return nil, err
	}
	return v.publishSnapshot(f)
}

// input returns one that says what layers the folder's stream has.
func (f *localFolder) input(ctx context.Context, r io.Reader) *input {
	in := &input{ctx: ctx, r: r, options: f.options, layers: manifest.Archive}
	if f.options.ModTimes {
		in.layers |= manifest.ArchiveTimes
	}
	return in
}

func (v *version) publishSnapshot(f *localFolder) (*Publication, error) {
	// This chooses the signing key, which packing must know in order to leave it out.
	if err := v.setLayout(v.options.layout(record.Layout{})); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(v.ctx)
	r, w := io.Pipe()
	var packing sync.WaitGroup
	defer func() {
		cancel()
		_ = r.Close()
		packing.Wait()
	}()
	packing.Go(func() {
		totals, err := f.pack(ctx, w)
		if v.Files = totals.Files; err == nil && totals.Entries() == 0 {
			v.options.notice("warning: %s holds nothing to publish, so the snapshot is empty", f.root.Name())
		}
		w.CloseWithError(err)
	})
	return v.writeTree(f.input(v.ctx, r))
}
