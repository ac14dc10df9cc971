package patch

import (
	"encoding/binary"
	"errors"

	"github.com/flic-icn/flic/internal/content/native"
)

// nativeTag begins a native delta, and no zstd frame.
const nativeTag = 2

// IsNative reports whether a delta is a native one.
func IsNative(delta []byte) bool { return len(delta) > 0 && delta[0] == nativeTag }

// AppendSmallest is Append, but gives a native delta instead if that is smaller. It tries one
// only if the bytes look like a program's, and there is something to gain.
func (e *Encoder) AppendSmallest(dst, old, fresh []byte) ([]byte, error) {
	const negligible = 128 // a delta that is so many times smaller than its bytes
	out, err := e.Append(dst, old, fresh)
	size := len(out) - len(dst)
	if err != nil || size < len(fresh)/negligible || len(old) == 0 || !native.Likely(fresh) {
		return out, err
	}
	if err := e.makeNative(old, fresh); err != nil {
		return nil, err
	}
	if e.nativeDelta.Len() > 0 && e.nativeDelta.Len() < size {
		return append(out[:len(dst)], e.nativeDelta.Bytes()...), nil
	}
	return out, nil
}

// makeNative fills in e.nativeDelta, or leaves it empty if the difference is past the format's
// limit. The zstd encoder must have old as its dictionary already.
func (e *Encoder) makeNative(old, fresh []byte) error {
	if e.differ == nil {
		e.differ = new(native.Differ)
	}
	pieces := e.differ.Diff(old, fresh)
	var size int
	for _, piece := range pieces {
		size += len(piece)
	}
	e.nativeDelta.Reset()
	if size > len(fresh) {
		return nil
	}
	e.nativeDelta.Write(binary.AppendUvarint([]byte{nativeTag}, uint64(size)))
	e.zstd.Reset(&e.nativeDelta)
	for _, piece := range pieces {
		_, err := e.zstd.Write(piece)
		// Flushing ends the block, so the next piece gets codes of its own.
		if err := errors.Join(err, e.zstd.Flush()); err != nil {
			return err
		}
	}
	return e.zstd.Close()
}

// applyNative is Apply for what follows a native delta's tag.
func (d *Decoder) applyNative(buffer, old, delta []byte, size int) (fresh []byte, err error) {
	differenceSize, n := binary.Uvarint(delta)
	if n <= 0 || differenceSize > uint64(size) {
		return nil, errors.New("the size of its difference is missing, or past the limit")
	}
	if d.difference, err = d.decompress(d.difference, old, delta[n:], int(differenceSize)); err != nil {
		return nil, err
	}
	return native.Apply(buffer, old, d.difference, size)
}
