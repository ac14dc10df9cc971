package consumer

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"io"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/scratch"
	"github.com/flic-icn/flic/internal/base/span"
)

// ErrRewritten means that a version does not begin with what a [Log] has written.
var ErrRewritten = errors.New("the log was rewritten")

// A Log writes a file that grows from one version to the next, each byte once, as
// "tail -f" does.
type Log struct {
	w io.Writer
	// size counts the bytes that have been written, and sum hashes them.
	size int64
	sum  hash.Cloner
	// from is the version that they were taken from.
	from version
}

// NewLog returns a Log that has written nothing to w yet.
func NewLog(w io.Writer) *Log { return &Log{w: w, sum: sha256.New().(hash.Cloner)} }

// Update writes what the Object holds beyond that which has been written, and
// returns how much that was. Only that is fetched, if the publisher states the
// SHA-256 of the whole.
//
// If the Object begins differently, Update writes nothing and returns an error that
// matches [ErrRewritten]. That ends a [Follow], and so does a failure to write.
func (l *Log) Update(o *Object) (n int64, err error) {
	if o.IsSnapshot() {
		return 0, finalError{fail.NameOutput.For(fail.Invalid("%s is a snapshot of a folder, which does not grow as a log does", o.label))}
	}
	before := l.size
	if before == 0 || o.same(&l.from) {
		l.from = o.version
		_, err = o.read(o.ctx, logWriter{l}, nil, span.From(before))
		return l.size - before, err
	}
	var rest scratch.Buffer
	defer rest.Discard()
	continues, err := l.fetchRest(o, &rest)
	if err != nil {
		return 0, err
	}
	if !continues {
		return 0, finalError{fmt.Errorf("%s: %w: its new version does not begin with the %d bytes that came before", o.label, ErrRewritten, before)}
	}
	l.from = o.version
	return io.Copy(logWriter{l}, io.NewSectionReader(&rest, 0, rest.Size()))
}

// fetchRest gives rest what follows the bytes that have been written, and reports
// whether the Object begins with those.
func (l *Log) fetchRest(o *Object, rest io.Writer) (continues bool, _ error) {
	size := o.Size()
	if size >= 0 && size < l.size {
		return false, nil
	}
	if o.Digest().IsZero() {
		start := sha256.New()
		_, err := o.read(o.ctx, start, nil, span.At(0, l.size))
		if err != nil || !bytes.Equal(start.Sum(nil), l.sum.Sum(nil)) {
			return false, err
		}
		_, err = o.read(o.ctx, rest, nil, span.From(l.size))
		return true, err
	}
	whole, err := l.sum.Clone()
	if err != nil {
		return false, err
	}
	_, err = o.read(o.ctx, io.MultiWriter(rest, whole), nil, span.From(l.size))
	return flic.Hash(whole.Sum(nil)) == o.Digest(), err
}

type logWriter struct{ *Log }

func (l logWriter) Write(p []byte) (int, error) {
	n, err := l.w.Write(p)
	l.sum.Write(p[:n])
	l.size += int64(n)
	if err != nil {
		return n, finalError{err}
	}
	return n, nil
}
