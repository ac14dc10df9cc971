package tree

import (
	"bufio"
	"crypto/sha256"
	"fmt"
	"io"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/scratch"
	"github.com/flic-icn/flic/internal/collection/manifest"
)

// A spool holds a copy of the stream, for the digests of its parts. Where a subtree
// begins or ends is known only after its data has gone by. Nil is a spool that
// is not needed.
type spool struct {
	file   *scratch.File
	writer *bufio.Writer
	buffer []byte
}

func (b *Builder) newSpool() (*spool, error) {
	if f := &b.plan.Fields; !f.LeafDigest && !f.SubtreeDigest {
		return nil, nil
	}
	file, err := scratch.Create()
	if err != nil {
		return nil, err
	}
	return &spool{file, bufio.NewWriterSize(file, 64<<10), make([]byte, 64<<10)}, nil
}

// add appends data. Any error is kept for fillDigests.
func (s *spool) add(data []byte) {
	if s != nil {
		_, _ = s.writer.Write(data)
	}
}

func (s *spool) close() {
	if s != nil {
		s.file.Discard()
	}
}

// fillDigests computes the blank digests of n, whose data begins at offset.
func (s *spool) fillDigests(n *manifest.Node, offset uint64) error {
	if s == nil {
		return nil
	}
	err := s.writer.Flush()
	fill := func(d *icn.Digest, offset, size uint64) {
		if err == nil && !d.IsZero() {
			sum := sha256.New()
			_, err = io.CopyBuffer(sum, io.NewSectionReader(s.file, int64(offset), int64(size)), s.buffer)
			d.Sum = sum.Sum(nil)
		}
	}
	fill(&n.SubtreeDigest, offset, n.SubtreeSize.Value)
	for i := range n.Groups {
		g := &n.Groups[i]
		fill(&g.LeafDigest, offset, g.SubtreeSize.Value)
		fill(&g.SubtreeDigest, offset, g.SubtreeSize.Value)
		offset += g.SubtreeSize.Value
	}
	if err != nil {
		return fmt.Errorf("cannot keep a copy of the data for its digests; set TMPDIR to a folder with room: %w", err)
	}
	return nil
}
