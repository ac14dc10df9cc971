package tree

import (
	"bufio"
	"context"
	"crypto/sha512"
	"encoding/binary"
	"fmt"

	"github.com/flic-icn/flic/internal/base/scratch"
)

// preorder builds a tree in which every manifest points to data and then to
// manifests. Each needs the hashes of all that follow it, so the pointers to
// data wait in a file, and the tree is built from its end.
//
// The manifests are numbered as a heap is: the children of i are m·i+1 to m·i+m.
type preorder struct {
	*Builder
	file   *scratch.File
	writer *bufio.Writer
	left   uint64 // how many pointers in the file have no manifest yet
	size   uint64 // of the data that those point to
	count  uint64 // of the manifests
}

// A record is a pointer's digest, size and id.
const recordSize = sha512.Size + 2 + 8

func (t *preorder) add(r ref) (err error) {
	if t.file == nil {
		if t.file, err = scratch.Create(); err != nil {
			return err
		}
		t.writer = bufio.NewWriterSize(t.file, 64<<10)
	}
	t.left, t.size = t.left+1, t.size+r.size
	record := append(t.writer.AvailableBuffer(), r.sum[:]...)
	record = binary.BigEndian.AppendUint16(record, uint16(r.size))
	_, err = t.writer.Write(binary.BigEndian.AppendUint64(record, r.id))
	return err
}

func (t *preorder) finish(ctx context.Context) (top ref, err error) {
	if err := t.writer.Flush(); err != nil {
		return top, err
	}
	t.count = (t.left-1)/uint64(t.plan.Shape.Data) + 1
	if t.plan.Shape.Manifests > 1 {
		return t.subtree(ctx, 0)
	}
	// A chain is too long for recursion.
	var next []ref
	for id := t.count; id > 0 && err == nil; id-- {
		top, err = t.parent(ctx, id-1, next)
		next = append(next[:0], top)
	}
	return top, err
}

func (t *preorder) subtree(ctx context.Context, id uint64) (r ref, err error) {
	m := uint64(t.plan.Shape.Manifests)
	first := min(m*id+1, t.count)
	children := make([]ref, min(m, t.count-first))
	for i := len(children) - 1; i >= 0; i-- {
		if children[i], err = t.subtree(ctx, first+uint64(i)); err != nil {
			return r, err
		}
	}
	return t.parent(ctx, id, children)
}

// parent emits a manifest that points to the last of the data, and to children.
func (t *preorder) parent(ctx context.Context, id uint64, children []ref) (ref, error) {
	if ctx.Err() != nil {
		return ref{}, context.Cause(ctx)
	}
	data := make([]ref, (t.left-1)%uint64(t.plan.Shape.Data)+1)
	t.left -= uint64(len(data))
	records := make([]byte, len(data)*recordSize)
	if _, err := t.file.ReadAt(records, int64(t.left)*recordSize); err != nil {
		return ref{}, fmt.Errorf("reading a temporary file: %w", err)
	}
	for i := range data {
		record := records[i*recordSize:]
		size, id := binary.BigEndian.Uint16(record[sha512.Size:]), binary.BigEndian.Uint64(record[sha512.Size+2:])
		data[i] = ref{sum: [sha512.Size]byte(record), size: uint64(size), id: id}
		t.size -= data[i].size
	}
	return t.manifest(t.nodeOf(data, children), id, t.size)
}

func (t *preorder) close() {
	if t.file != nil {
		t.file.Discard()
	}
}
