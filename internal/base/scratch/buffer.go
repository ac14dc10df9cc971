package scratch

import (
	"bytes"
	"io"
)

// inMemory is how many bytes a Buffer holds before it needs a file.
const inMemory = 1 << 20

// A Buffer is written in order and read anywhere. All but its end moves to a
// temporary file once it is large. The zero value is empty. Reads may run at the
// same time as each other, but not as a Write.
type Buffer struct {
	file   *File
	inFile int64
	end    []byte
}

// Size returns the number of bytes written.
func (b *Buffer) Size() int64 { return b.inFile + int64(len(b.end)) }

func (b *Buffer) Write(p []byte) (_ int, err error) {
	b.end = append(b.end, p...)
	if len(b.end) < inMemory {
		return len(p), nil
	}
	if b.file == nil {
		if b.file, err = Create(); err != nil {
			return 0, err
		}
	}
	if _, err := b.file.Write(b.end); err != nil {
		return 0, err
	}
	b.inFile, b.end = b.Size(), b.end[:0]
	return len(p), nil
}

// ReadAt implements [io.ReaderAt].
func (b *Buffer) ReadAt(p []byte, offset int64) (n int, err error) {
	if offset < b.inFile {
		if n, err = io.NewSectionReader(b.file, 0, b.inFile).ReadAt(p, offset); err != io.EOF {
			return n, err
		}
	}
	m, err := bytes.NewReader(b.end).ReadAt(p[n:], offset+int64(n)-b.inFile)
	return n + m, err
}

// Discard empties the buffer and removes its file.
func (b *Buffer) Discard() {
	if b.file != nil {
		b.file.Discard()
	}
	*b = Buffer{}
}
