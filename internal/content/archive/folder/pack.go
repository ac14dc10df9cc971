package folder

import (
	"bufio"
	"context"
	"errors"
	"io"
	"io/fs"

	"github.com/zeebo/xxh3"

	"github.com/flic-icn/flic/internal/base/steady"
	"github.com/flic-icn/flic/internal/content/archive"
)

const bufferSize = 256 << 10

// A Screen sees what goes into a snapshot.
type Screen interface {
	// Contents returns a reader of a file's contents, which it takes from r.
	Contents(it *Item, r io.Reader) io.Reader
	// Failed is told if that reader fails. While the file can still be left out,
	// as early says, it may return nil to leave it out.
	Failed(it *Item, err error, early bool) error
	// Packed is told of each item that is in the stream.
	Packed(it *Item)
}

// Pack writes the stream of src to w. The stream shows the folder as it was at one
// moment: if what it holds is changed, added to or moved meanwhile, Pack fails with
// [steady.ErrChanged] before it ends the stream. It also fails if a file cannot be read.
func Pack(ctx context.Context, w io.Writer, src Source, o Options, screen Screen) (archive.Totals, error) {
	buffered := bufio.NewWriterSize(w, bufferSize)
	p := packer{ctx: ctx, screen: screen, stream: archive.NewWriter(buffered), buffer: make([]byte, bufferSize)}
	defer p.stream.Discard()
	defer p.seen.discard()
	err := p.seen.walk(ctx, src, o, p.add)
	if err == nil {
		err = p.seen.confirm(ctx, src, o)
	}
	if err != nil {
		return archive.Totals{}, changedIfGone(err)
	}
	totals, err := p.stream.Finish()
	if err != nil {
		return totals, err
	}
	return totals, buffered.Flush()
}

// changedIfGone takes an entry that has vanished or been replaced for a change.
func changedIfGone(err error) error {
	failure, ok := errors.AsType[*fs.PathError](err)
	if ok && (errors.Is(err, fs.ErrNotExist) || errors.Is(err, errReplaced)) {
		return steady.Changed(failure.Path)
	}
	return err
}

type packer struct {
	ctx    context.Context
	screen Screen
	stream *archive.Writer
	buffer []byte
	seen   witness
}

// add writes an item. If the item's stamp cannot vouch for its contents, it returns
// their hash.
func (p *packer) add(it *Item) (sum contentSum, err error) {
	if !it.Kind.IsFile() {
		p.screen.Packed(it)
		return sum, p.stream.Add(&it.Entry)
	}
	f, err := it.Open()
	if err != nil {
		return sum, err
	}
	defer f.Close() //nolint:errcheck // it was only read
	if steady.Shows(f, it.Info) {
		_, err := p.copy(it, f)
		return sum, err
	}
	hash := xxh3.New()
	packed, err := p.copy(it, io.TeeReader(f, hash))
	return contentSum{known: packed, value: hash.Sum64()}, err
}

// copy writes a file's entry and contents, unless the screen leaves it out.
func (p *packer) copy(it *Item, f io.Reader) (packed bool, _ error) {
	contents := p.screen.Contents(it, f)
	for left := it.Size; !packed || left > 0; {
		if err := context.Cause(p.ctx); err != nil {
			return false, err
		}
		piece := p.buffer[:min(left, bufferSize)]
		_, err := io.ReadFull(contents, piece)
		if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			return false, steady.Changed(it.LocalPath())
		}
		if err != nil {
			return false, p.screen.Failed(it, err, !packed)
		}
		if !packed {
			if err := p.stream.Add(&it.Entry); err != nil {
				return false, err
			}
			packed = true
		}
		if _, err := p.stream.Write(piece); err != nil {
			return false, err
		}
		left -= int64(len(piece))
	}
	p.screen.Packed(it)
	return true, nil
}
