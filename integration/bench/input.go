package main

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"strings"
)

// A file is an input, and what is known of it.
type file struct {
	path   string
	size   int64
	sha256 string // in hex
}

// describe reads the file at path.
func describe(path string) (file, error) {
	f, err := os.Open(path)
	if err != nil {
		return file{}, err
	}
	defer f.Close() //nolint:errcheck // only read
	h := sha256.New()
	size, err := io.Copy(h, f)
	return file{path, size, hex.EncodeToString(h.Sum(nil))}, err
}

// sameAs checks that path holds a copy of f.
func (f file) sameAs(path string) error {
	got, err := describe(path)
	if err == nil && got.sha256 != f.sha256 {
		return fmt.Errorf("%s differs from %s: it has %d bytes, of %d", path, f.path, got.size, f.size)
	}
	return err
}

// diff checks that two files or folders are the same.
func (l *lab) diff(a, b string) error {
	_, err := l.output(cmd("diff", "-rq", "--no-dereference", a, b))
	return err
}

// namedIn checks that a program has printed f's digest.
func (f file) namedIn(stdout []byte) error {
	if !bytes.Contains(stdout, []byte(f.sha256)) {
		return fmt.Errorf("the digest of %s is %s, but the command printed %q", f.path, f.sha256, stdout)
	}
	return nil
}

// create makes a file in the lab from r, and leaves none of it to be written out
// while the clock runs.
func (l *lab) create(r io.Reader) (file, error) {
	f, err := os.CreateTemp(l.work, "input")
	if err != nil {
		return file{}, err
	}
	h := sha256.New()
	size, err := io.Copy(io.MultiWriter(f, h), r)
	return file{f.Name(), size, hex.EncodeToString(h.Sum(nil))}, errors.Join(err, f.Sync(), f.Close())
}

// noise returns random bytes, the same for the same size, and unlike those of
// any other size.
func noise(size int64) io.Reader {
	return io.LimitReader(rand.NewChaCha8(sha256.Sum256(fmt.Append(nil, size))), size)
}

// edited is noise(size) with 20 bytes inserted at evenly spread places.
func edited(size, places int64) io.Reader {
	original := noise(size)
	var parts []io.Reader
	for range places {
		// The odd byte keeps the edits off any block boundary.
		parts = append(parts, io.LimitReader(original, size/(places+1)|1), strings.NewReader("twenty bytes put in."))
	}
	return io.MultiReader(append(parts, original)...)
}
