package consumer

import (
	"context"
	"errors"
	"io/fs"

	"github.com/flic-icn/flic/internal/content/archive/unpack"
	"github.com/flic-icn/flic/internal/content/ignore"
	"github.com/flic-icn/flic/internal/output"
)

// Drift finds out how the folder at dest has changed since [Object.Unpack] last made or
// updated it, without the network. It shows uo.Review what an update to the same version
// would do about that, so a file that is missing counts as added. Of the other options it
// uses Exclude, Delete, Keep and Seeds.
//
// It goes by the folder's memo in stateDir, which is as in [Options], and reads only the
// files whose times do not show that they are unchanged. A file that was only touched
// has not changed, unless its time was published. If there is no folder, or nothing is
// remembered of it, the error matches [fs.ErrNotExist].
func Drift(ctx context.Context, dest, stateDir string, uo UnpackOptions) (Unpacked, error) {
	if stateDir == "" {
		stateDir, _ = UserStateDir() // without one, the state is beside the folder
	}
	exclude, err := ignore.New(dest, uo.Exclude)
	if err != nil {
		return Unpacked{}, err
	}
	options := unpack.Options{Delete: uo.Delete, Exclude: exclude, Keep: uo.spared(stateDir), Receipts: receiptsIn(stateDir), Review: uo.review}
	done, err := unpack.Drift(ctx, dest, options)
	if beside, exist := output.StateBeside(dest); exist && errors.Is(err, fs.ErrNotExist) {
		options.Receipts = receiptsIn(beside)
		done, err = unpack.Drift(ctx, dest, options)
	}
	return Unpacked{Path: dest, IsDir: true, Added: done.Added, Changed: done.Changed, Removed: done.Removed, Extra: done.Extra}, err
}
