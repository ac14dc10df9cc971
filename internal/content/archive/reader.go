package archive

import (
	"bytes"
	"errors"
	"io"
	"slices"

	"github.com/flic-icn/flic/internal/base/fail"
)

// A Reader reads a stream from start to end, and accepts only what a [Writer]
// would have written. It makes many small reads, and must be discarded.
type Reader struct {
	r       io.Reader
	listing Listing
	index   *Index
	header  []byte
	// left counts the contents that are still to come, and pad the zeros after them.
	left, pad int64
}

// NewReader returns a Reader that reads from r.
func NewReader(r io.Reader) *Reader { return &Reader{r: r} }

func malformed(err error) error { return fail.Verify("the snapshot is malformed: %w", err) }

var (
	errShort   = errors.New("it ends too soon")
	errPadding = errors.New("bytes stand where there should be none")
	errListing = errors.New("its listing does not match its tar file")
)

// Next returns the next entry, whose path is safe: it is new, and lies in a
// folder that came before. After the last it checks the rest of the stream, and
// returns [io.EOF].
func (r *Reader) Next() (*Entry, error) {
	if r.index != nil {
		return nil, io.EOF
	}
	if r.left > 0 {
		if _, err := io.Copy(io.Discard, r); err != nil {
			return nil, err
		}
	}
	if err := r.expect(zeros[:r.pad], errPadding); err != nil {
		return nil, err
	}
	r.header = r.header[:0]
	if err := r.readHeader(blockSize); err != nil {
		return nil, err
	}
	if bytes.Equal(r.header, zeros[:blockSize]) {
		return nil, r.finish()
	}
	n := statedSize(r.header)
	if r.header[typeAt] == typeExtended && n > 0 && n <= maxRecords {
		if err := r.readHeader(int(n + padding(n) + blockSize)); err != nil {
			return nil, err
		}
	}
	e, err := parseHeader(r.header)
	if err != nil {
		return nil, malformed(err)
	}
	err = r.listing.Add(&e)
	if errors.Is(err, ErrRefused) {
		return nil, malformed(err)
	}
	if err != nil {
		return nil, err
	}
	r.left, r.pad = e.Size, padding(e.Size)
	return &e, nil
}

// Read reads the contents of the last entry.
func (r *Reader) Read(p []byte) (int, error) {
	if r.left == 0 {
		return 0, io.EOF
	}
	n, err := r.r.Read(p[:min(int64(len(p)), r.left)])
	r.left -= int64(n)
	if err == io.EOF && r.left > 0 { //nolint:errorlint // a source's failure may wrap EOF
		err = malformed(errShort)
	}
	return n, err
}

// Skip returns how many bytes of the last entry's contents are unread, and reads none of
// them. The caller must move the underlying reader past those.
func (r *Reader) Skip() int64 {
	left := r.left
	r.left = 0
	return left
}

// readHeader adds n bytes to r.header.
func (r *Reader) readHeader(n int) error {
	had := len(r.header)
	r.header = slices.Grow(r.header, n)[:had+n]
	_, err := io.ReadFull(r.r, r.header[had:])
	if err == io.EOF || err == io.ErrUnexpectedEOF {
		return malformed(errShort)
	}
	return err
}

// expect reads as many bytes as want has, which must be the same.
func (r *Reader) expect(want []byte, otherwise error) error {
	r.header = r.header[:0]
	err := r.readHeader(len(want))
	if err == nil && !bytes.Equal(r.header, want) {
		return malformed(otherwise)
	}
	return err
}

// finish checks all that follows the first block of zeros, and returns io.EOF if it
// is sound.
func (r *Reader) finish() error {
	if err := r.expect(zeros[:blockSize], errPadding); err != nil {
		return err
	}
	x, err := r.listing.Finish()
	if err != nil {
		return err
	}
	if _, err := io.Copy(listingChecker{r}, x.Tail()); err != nil {
		return err
	}
	_, err = io.ReadFull(r.r, r.header[:1])
	if err == nil {
		return malformed(errPadding)
	}
	if err != io.EOF { //nolint:errorlint // a source's failure may wrap EOF
		return err
	}
	r.index = x
	return io.EOF
}

type listingChecker struct{ r *Reader }

func (c listingChecker) Write(p []byte) (int, error) { return len(p), c.r.expect(p, errListing) }

// Index returns the stream's listing once Next has returned [io.EOF]. It is
// valid until Discard.
func (r *Reader) Index() *Index { return r.index }

// Discard frees what the Reader holds.
func (r *Reader) Discard() { r.listing.Discard() }
