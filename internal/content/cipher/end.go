package cipher

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"fmt"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/span"
)

const (
	// A footer has the lengths of the sealed trailer and of the lock, and then this.
	magic      = "FLE1"
	footerSize = int64(4 + 4 + len(magic))

	maxTrailer = 32 << 10
	maxLock    = 4 << 20
	// usualEnd holds the end of a stream that has a few readers.
	usualEnd = 2 << 10
)

// A Stream is the cipher of one stream.
type Stream struct {
	*Key
	Lock []byte
	// Layers and Traits are what the root would say, if the data were not sealed.
	Layers, Traits uint64
}

// AppendEnd appends the end of the stream, given the trailer of its frames.
func (s *Stream) AppendEnd(dst, framesTrailer []byte) []byte {
	plain := binary.AppendUvarint(nil, s.Layers)
	plain = binary.AppendUvarint(plain, s.Traits)
	sealed := s.seal(nil, trailerData(s.Lock), append(plain, framesTrailer...))
	dst = append(append(append(dst, sealed...), s.Lock...), s.commitment[:]...)
	dst = binary.LittleEndian.AppendUint32(dst, uint32(len(sealed)))
	dst = binary.LittleEndian.AppendUint32(dst, uint32(len(s.Lock)))
	return append(dst, magic...)
}

// trailerData is the associated data that binds a trailer to the lock that follows it.
func trailerData(lock []byte) []byte {
	sum := sha256.Sum256(lock)
	return append([]byte{byte(trailer)}, sum[:]...)
}

// An End is the end of a sealed stream, as anyone can read it.
type End struct {
	Lock []byte
	// Commitment is that of the key.
	Commitment flic.Hash
	// Offset is where it begins in the stream.
	Offset  int64
	trailer []byte
}

// ReadEnd fetches the end of a stream, whose size must be known. It needs no key.
func ReadEnd(ctx context.Context, raw span.Source) (*End, error) {
	tail, err := span.Tail(ctx, raw, max(0, min(raw.Size(), usualEnd)))
	if err != nil {
		return nil, err
	}
	trailerSize, lockSize, err := parseFooter(tail)
	if err != nil {
		return nil, err
	}
	size := trailerSize + lockSize + sha256.Size + footerSize
	if trailerSize > maxTrailer || lockSize > maxLock || size > raw.Size() {
		return nil, fail.Verify("the end of the encrypted data claims %d bytes, which is too many", size)
	}
	if size > int64(len(tail)) {
		tail, err = span.Tail(ctx, raw, size)
		if err != nil {
			return nil, err
		}
	}
	tail = tail[int64(len(tail))-size:]
	sealed, rest := tail[:trailerSize], tail[trailerSize:]
	return &End{Lock: rest[:lockSize], Commitment: flic.Hash(rest[lockSize:]), Offset: raw.Size() - size, trailer: sealed}, nil
}

// parseFooter reads the last bytes of tail. The very last is the revision of the format.
func parseFooter(tail []byte) (trailerSize, lockSize int64, _ error) {
	const family = len(magic) - 1
	footer := tail[max(0, int64(len(tail))-footerSize):]
	if int64(len(footer)) < footerSize || string(footer[8:8+family]) != magic[:family] {
		return 0, 0, fail.Verify("the encrypted data does not end in a footer")
	}
	if string(footer[8:]) != magic {
		return 0, 0, fmt.Errorf("its data is encrypted in a way that only a later release knows (%q); upgrade", footer[8:])
	}
	return int64(binary.LittleEndian.Uint32(footer)), int64(binary.LittleEndian.Uint32(footer[4:])), nil
}

// Open returns the cipher of the stream, and the trailer of its frames.
func (e *End) Open(key *Key) (_ *Stream, framesTrailer []byte, _ error) {
	if key.commitment != e.Commitment {
		return nil, nil, fail.Verify("the key in the lock is not the one that the data is committed to")
	}
	plain, err := key.open(nil, trailerData(e.Lock), e.trailer)
	if err != nil {
		return nil, nil, fail.Verify("the trailer of the encrypted data is false: %w", err)
	}
	var fields [2]uint64
	for i := range fields {
		var n int
		fields[i], n = binary.Uvarint(plain)
		if n <= 0 {
			return nil, nil, fail.Verify("the trailer of the encrypted data does not begin with two numbers")
		}
		plain = plain[n:]
	}
	return &Stream{Key: key, Lock: e.Lock, Layers: fields[0], Traits: fields[1]}, plain, nil
}
