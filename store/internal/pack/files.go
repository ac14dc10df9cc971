package pack

import (
	"context"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/backend"
)

// Files describes the files of some packs.
type Files map[ID]backend.Info

// List describes all packs.
func List(ctx context.Context, b backend.Backend) (Files, error) {
	files := Files{}
	for file, err := range b.List(ctx, Dir) {
		if err != nil {
			return nil, err
		}
		if id, ok := ParseName(file.Name); ok {
			files[id] = file
		}
	}
	return files, nil
}

// Stat describes those of some packs that exist.
func Stat(ctx context.Context, b backend.Backend, ids ...ID) (Files, error) {
	names := make([]string, len(ids))
	for i, id := range ids {
		names[i] = id.Name()
	}
	found, err := b.Stat(ctx, Dir, names)
	files := make(Files, len(found))
	for _, file := range found {
		id, _ := ParseName(file.Name) // it is one of names
		files[id] = file
	}
	return files, err
}

// With calls fn with a pack open, and once more if the pack was replaced under fn.
func With(ctx context.Context, b backend.Backend, id ID, fn func(*Reader) error) error {
	for first := true; ; first = false {
		r, err := Open(ctx, b, id)
		if err != nil {
			return err
		}
		err = fn(r)
		again := first && backend.Missing(err) && r.file.Stale(ctx)
		r.Close()
		if !again {
			return err
		}
	}
}

// ScanSlots calls fn once for each row of a pack that is in want. If some are not
// there, it says so after the rest.
func ScanSlots(ctx context.Context, b backend.Backend, id ID, want Slots, fn func(*Reader, *Row) error) error {
	var seen Slots
	err := With(ctx, b, id, func(r *Reader) error {
		_, err := r.Scan(ctx, func(row *Row) error {
			if !want.Has(row.Slot) || seen.Has(row.Slot) {
				return nil
			}
			if err := fn(r, row); err != nil {
				return err
			}
			seen = seen.With(row.Slot)
			return nil
		})
		return err
	})
	if err == nil && !seen.Covers(want) {
		return fail.Verify("%s: rows of the table are damaged or missing", id.Name())
	}
	return err
}
