package consumer

import (
	"cmp"
	"io"
	"strings"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/content/cache"
)

const defaultCacheSize = 32 << 20

// A Reader reads an Object in pieces of any size. It is an [io.ReadSeekCloser] and an
// [io.ReaderAt]. It keeps what was read last, and fetches ahead of those who read in
// order. Any number of goroutines may call ReadAt, and one at a time Read and Seek.
//
// A read fails once the sources have sent nothing for Options.Timeout, however many
// others are waiting. No failure is remembered: the next read tries again.
type Reader struct {
	object  *Object
	cache   *cache.Cache
	section *io.SectionReader
}

// OpenReader returns a Reader of the Object's bytes. It must be closed, before the
// Object is.
//
// It keeps up to cacheSize bytes for later reads, or 32 MiB if that is 0. Half as many
// may be fetched ahead.
func (o *Object) OpenReader(cacheSize int64) (*Reader, error) {
	if cacheSize < 0 {
		return nil, fail.Invalid("the size of a cache cannot be negative")
	}
	size, err := o.Measure()
	if err != nil {
		return nil, err
	}
	source := timed{
		Source:  ration(objectSource{o}, o.content.layers.Framed()),
		timeout: o.origin.Timeout,
		packets: func() int64 { return o.Stats().PacketsReceived },
		expired: o.errSilent,
	}
	c := cache.New(o.ctx, source, cmp.Or(cacheSize, defaultCacheSize))
	return &Reader{object: o, cache: c, section: io.NewSectionReader(c, 0, size)}, nil
}

// Size returns the number of bytes.
func (r *Reader) Size() int64 { return r.section.Size() }

// Read implements [io.Reader].
func (r *Reader) Read(p []byte) (int, error) { return r.section.Read(p) }

// Seek implements [io.Seeker].
func (r *Reader) Seek(offset int64, whence int) (int64, error) { return r.section.Seek(offset, whence) }

// ReadAt implements [io.ReaderAt].
func (r *Reader) ReadAt(p []byte, offset int64) (int, error) { return r.cache.ReadAt(p, offset) }

// Close ends every read.
func (r *Reader) Close() error {
	r.cache.Close()
	return nil
}

// errSilent returns the error for sources that have sent nothing for the timeout.
func (o *Object) errSilent() error {
	var uris []string
	for _, s := range o.Stats().Sources {
		uris = append(uris, s.URI)
	}
	return o.named(fail.NoAnswer("nothing has come from %s in %v; check that it is running", strings.Join(uris, " or "), o.origin.Timeout))
}
