// Package patch describes new bytes by old ones. An [Index] finds the parts of
// an old stream that resemble some new bytes, wherever they lie. A delta is the
// new bytes as one zstd frame, with those parts as its dictionary. Deflate data
// is compared in its unfolded form, and a [Sketch] tells which old bytes to take.
// A program is described by its difference from the old one: see package native.
package patch

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/klauspost/compress/zstd"

	"github.com/flic-icn/flic/internal/content/native"
)

// Window is how far back a delta that is made here may refer, in its old and new
// bytes together. Those that are applied may state up to maxWindow.
const Window, maxWindow = 2 << 20, 8 << 20

// An Encoder makes deltas, one at a time. It takes about 11 MiB once it has been
// used, and 3 MiB more for native deltas. The zero value is ready.
type Encoder struct {
	zstd        *zstd.Encoder
	unfoldedOld []byte
	differ      *native.Differ
	nativeDelta bytes.Buffer
}

// Append appends to dst the delta that makes fresh out of old.
func (e *Encoder) Append(dst, old, fresh []byte) (_ []byte, err error) {
	dictionary := zstd.WithEncoderDictRaw(0, old)
	if e.zstd == nil {
		// The default level's tables are too small to hold a dictionary of this size.
		e.zstd, err = zstd.NewWriter(nil, dictionary, zstd.WithEncoderLevel(zstd.SpeedBetterCompression), zstd.WithWindowSize(Window),
			zstd.WithEncoderConcurrency(1), zstd.WithEncoderCRC(false), zstd.WithLowerEncoderMem(true))
		if err != nil {
			return nil, err
		}
	}
	// EncodeAll would keep a second set of tables beside those that Reset fills.
	out := bytes.NewBuffer(dst)
	if err := e.zstd.ResetWithOptions(out, dictionary); err != nil {
		return nil, err
	}
	_, err = e.zstd.Write(fresh)
	err = errors.Join(err, e.zstd.Close())
	return out.Bytes(), err
}

// A Decoder applies deltas, one at a time. The zero value is ready.
type Decoder struct {
	zstd                  *zstd.Decoder
	unfoldedOld, unfolded []byte
	difference            []byte
}

// slack is room past the end that lets zstd copy in wide strides.
const slack = 64

// Apply returns the size bytes that delta makes out of old, in buffer if that
// has room. Any zstd frame is a delta from no bytes. Whatever delta claims, it is
// not expanded more than a block past size.
func (d *Decoder) Apply(buffer, old, delta []byte, size int) (fresh []byte, err error) {
	if len(old) > 0 && len(delta) > 0 {
		switch delta[0] {
		case unfoldedTag:
			return d.applyUnfolded(buffer, old, delta[1:], size)
		case nativeTag:
			return d.applyNative(buffer, old, delta[1:], size)
		}
	}
	return d.decompress(buffer, old, delta, size)
}

func (d *Decoder) decompress(buffer, old, delta []byte, size int) (fresh []byte, err error) {
	if d.zstd == nil {
		d.zstd, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindow), zstd.WithDecodeAllCapLimit(true))
		if err != nil {
			return nil, err
		}
	}
	dictionary := zstd.WithDecoderDictDelete()
	if len(old) > 0 {
		dictionary = zstd.WithDecoderDictRaw(0, old)
	}
	if err := d.zstd.ResetWithOptions(nil, dictionary); err != nil {
		return nil, err
	}
	buffer = slices.Grow(buffer[:0], size+slack)
	fresh, err = d.zstd.DecodeAll(delta, buffer[:0:size+slack])
	switch {
	case errors.Is(err, zstd.ErrDecoderSizeExceeded) || len(fresh) > size:
		return nil, fmt.Errorf("it expands past its stated size of %d bytes", size)
	case err != nil:
		return nil, fmt.Errorf("it cannot be decompressed: %w", err)
	case len(fresh) < size:
		return nil, errTooFew(len(fresh), size)
	}
	// The result keeps buffer's capacity. Unlike append, copy leaves alone what is in place.
	return buffer[:copy(buffer[:size], fresh)], nil
}

func errTooFew(got, want int) error {
	return fmt.Errorf("it gives %d bytes, not the %d that are stated", got, want)
}
