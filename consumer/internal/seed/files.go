package seed

import (
	"context"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/walk"
	"github.com/flic-icn/flic/internal/content/frames"
)

// Files are the seeds of one walk. They must be closed.
type Files []*file

// Open prepares seeds for a walk of t. It reads those that are not InPlace once, now.
func Open(ctx context.Context, w icn.Wire, t *walk.Tree, seeds []frames.Seed) (Files, error) {
	if len(seeds) == 0 {
		return nil, nil
	}
	m, err := learn(ctx, w, t)
	if err != nil {
		return nil, err
	}
	var files Files
	for _, s := range seeds {
		f, err := newFile(ctx, m, s)
		if err != nil {
			files.Close()
			return nil, err
		}
		files = append(files, f)
	}
	return files, nil
}

// Locals returns the files as a walk takes them.
func (files Files) Locals() (locals []walk.Local) {
	for _, f := range files {
		locals = append(locals, f)
	}
	return locals
}

// Close releases their indexes.
func (files Files) Close() {
	for _, f := range files {
		f.index.close()
	}
}
