package scratch

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"encoding/binary"
	"io"
)

// inMemory is how many bytes a Buffer holds before it needs a file.
const inMemory = 1 << 20

// A Buffer is written in order and read anywhere. All but its end moves to a
// temporary file once it is large. The zero value is empty. Reads may run at the
// same time as each other, but not as a Write.
//
// The file is encrypted under a key that is only in memory, since it may hold the
// names of files that are being published in secret.
type Buffer struct {
	file   *File
	key    cipher.Block
	inFile int64
	end    []byte
}

// Size returns the number of bytes written.
func (b *Buffer) Size() int64 { return b.inFile + int64(len(b.end)) }

func (b *Buffer) Write(p []byte) (int, error) {
	b.end = append(b.end, p...)
	if len(b.end) < inMemory {
		return len(p), nil
	}
	if b.file == nil {
		if err := b.createFile(); err != nil {
			return 0, err
		}
	}
	b.crypt(b.end, b.inFile)
	if _, err := b.file.Write(b.end); err != nil {
		return 0, err
	}
	b.inFile, b.end = b.Size(), b.end[:0]
	return len(p), nil
}

func (b *Buffer) createFile() (err error) {
	key := make([]byte, 32)
	rand.Read(key)
	b.key, err = aes.NewCipher(key)
	if err != nil {
		return err
	}
	b.file, err = Create()
	return err
}

// crypt encrypts or decrypts, in place, the bytes that lie at an offset in the file.
func (b *Buffer) crypt(p []byte, offset int64) {
	var counter, skipped [aes.BlockSize]byte
	binary.BigEndian.PutUint64(counter[8:], uint64(offset/aes.BlockSize))
	stream := cipher.NewCTR(b.key, counter[:])
	stream.XORKeyStream(skipped[:], skipped[:offset%aes.BlockSize])
	stream.XORKeyStream(p, p)
}

// ReadAt implements [io.ReaderAt].
func (b *Buffer) ReadAt(p []byte, offset int64) (n int, err error) {
	if offset < b.inFile {
		n, err = io.NewSectionReader(b.file, 0, b.inFile).ReadAt(p, offset)
		b.crypt(p[:n], offset)
		if err != io.EOF {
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
