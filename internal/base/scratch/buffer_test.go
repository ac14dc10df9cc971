package scratch

import (
	"bytes"
	"io"
	"math/rand/v2"
	"testing"
	"testing/iotest"
)

func TestBufferReadsBackAcrossItsFile(t *testing.T) {
	var b Buffer
	defer b.Discard()
	want := make([]byte, 2*inMemory+5000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(want)
	for rest := want; len(rest) > 0; {
		n, err := b.Write(rest[:min(len(rest), 1000)])
		if err != nil {
			t.Fatal(err)
		}
		rest = rest[n:]
	}
	if b.Size() != int64(len(want)) || b.inFile == 0 || len(b.end) == 0 {
		t.Fatalf("%d bytes, of which %d are in the file", b.Size(), b.inFile)
	}
	onDisk := make([]byte, b.inFile)
	if _, err := b.file.ReadAt(onDisk, 0); err != nil || bytes.Contains(onDisk, want[5000:5016]) {
		t.Errorf("the file shows what was written, or cannot be read: %v", err)
	}
	from := b.inFile - 1000
	if err := iotest.TestReader(io.NewSectionReader(&b, from, b.Size()-from), want[from:]); err != nil {
		t.Error(err)
	}
}
