package main

import (
	"context"
	"crypto/sha256"
	"errors"
	"io"
	"io/fs"
	"iter"
	"os"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/base/steady"
)

// wholeFolder is the path of a change to the top of a copy.
const wholeFolder = "."

// A watchedFolder is a copy of a snapshot, with the options that it was made by.
type watchedFolder struct {
	path    string
	options consumer.UnpackOptions
}

func (w watchedFolder) find(ctx context.Context) (found []cli.Change, _ error) {
	w.options.Delete = true // which lists what only the copy has, and removes nothing
	w.options.Review = func(changes iter.Seq2[consumer.Change, error]) error {
		for c, err := range printable(changes) {
			if err != nil {
				return err
			}
			found = append(found, c)
		}
		return nil
	}
	_, err := consumer.Drift(ctx, w.path, "", w.options)
	if !errors.Is(err, fs.ErrNotExist) {
		return found, err
	}
	kind := cli.Changed
	if _, err := os.Stat(w.path); err != nil {
		kind = cli.Added
	}
	return []cli.Change{{Kind: kind, Path: wholeFolder}}, nil
}

// A watchedFile is a single file, with the SHA-256 that it should have.
type watchedFile struct {
	path string
	sum  flic.Hash
	// While the file has the stamp that it had when it was last read, it still has that sum.
	lastStamp steady.Stamp
	lastSum   flic.Hash
}

func (w *watchedFile) find(context.Context) ([]cli.Change, error) {
	sum, err := w.hash()
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return []cli.Change{{Kind: cli.Added, Path: w.path}}, nil
	case err == nil && sum != w.sum:
		return []cli.Change{{Kind: cli.Changed, Path: w.path}}, nil
	}
	return nil, err
}

// hash returns the SHA-256 of the file, or zero for anything else that is in its place. It
// reads the file only if that may have changed.
func (w *watchedFile) hash() (flic.Hash, error) {
	info, err := os.Stat(w.path)
	if err != nil || !info.Mode().IsRegular() {
		return flic.Hash{}, err
	}
	if steady.StampOf(info) == w.lastStamp {
		return w.lastSum, nil
	}
	file, err := os.Open(w.path)
	if err != nil {
		return flic.Hash{}, err
	}
	defer file.Close() //nolint:errcheck // it was only read
	settled := steady.Shows(nil, info)
	h := sha256.New()
	if _, err := io.Copy(h, file); err != nil {
		return flic.Hash{}, err
	}
	sum := flic.Hash(h.Sum(nil))
	if settled {
		w.lastStamp, w.lastSum = steady.StampOf(info), sum
	}
	return sum, nil
}
