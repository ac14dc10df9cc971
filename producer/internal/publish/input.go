package publish

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/flic-icn/flic/internal/base/steady"
)

// An Input is the stream that is being published.
type Input struct {
	publisher *Publisher
	ctx       context.Context
	r         io.Reader
	size      int64
	read      int64
	// file is r, if that is an ordinary file whose end has not been reached.
	file *steady.Reader
	name string
}

// NewInput prepares to read r until ctx ends.
func (p *Publisher) NewInput(ctx context.Context, r io.Reader) (*Input, error) {
	in := &Input{publisher: p, ctx: ctx, r: r}
	switch r := r.(type) {
	case interface{ Len() int }:
		in.size = int64(r.Len())
	case steady.File:
		info, err := r.Stat()
		if err != nil {
			return nil, err
		}
		if info.IsDir() {
			return nil, fmt.Errorf("%s is a folder, not a file", info.Name())
		}
		// A file that states no size, like those in /proc, is read as a pipe is.
		_, seekErr := r.Seek(0, io.SeekCurrent)
		if seekErr != nil || !info.Mode().IsRegular() || info.Size() == 0 {
			break
		}
		file, err := steady.NewReader(ctx, r)
		if err != nil {
			return nil, err
		}
		in.r, in.file = file, file
		in.size, in.name = file.Size(), info.Name()
	}
	return in, nil
}

// Size returns how many bytes there are, or 0 if that is not known. An input
// whose size is known never blocks.
func (in *Input) Size() int64 { return in.size }

// isEmpty waits for the first byte, and leaves it to be read.
func (in *Input) isEmpty() (bool, error) {
	if in.size > 0 {
		return false, nil
	}
	first := make([]byte, 1)
	_, err := io.ReadFull(interruptible{in.ctx, in.r}, first)
	if errors.Is(err, io.EOF) {
		return true, nil
	}
	in.r = io.MultiReader(bytes.NewReader(first), in.r)
	return false, err
}

func (in *Input) Read(p []byte) (n int, err error) {
	if in.size > 0 {
		n, err = in.r.Read(p)
	} else {
		n, err = interruptible{in.ctx, in.r}.Read(p)
	}
	in.read += int64(n)
	if in.publisher.Progress != nil && n > 0 {
		in.publisher.Progress(in.read)
	}
	if in.file != nil && errors.Is(err, io.EOF) {
		if in.file.Grew() {
			in.publisher.notice("%s grew while it was read, so only its first %d bytes are published", in.name, in.read)
		}
		in.file = nil
	}
	return n, err
}

// An interruptible reader gives up when its context ends. Nothing can stop the
// Read of r itself, so the buffer is then lost to that.
type interruptible struct {
	ctx context.Context
	r   io.Reader
}

func (i interruptible) Read(p []byte) (int, error) {
	type result struct {
		n   int
		err error
	}
	done := make(chan result, 1)
	go func() {
		n, err := i.r.Read(p)
		done <- result{n, err}
	}()
	select {
	case r := <-done:
		if r.err != nil && i.ctx.Err() != nil {
			// An interrupt ends the writer of a pipe too, which is no end of the file.
			return 0, context.Cause(i.ctx)
		}
		return r.n, r.err
	case <-i.ctx.Done():
		return 0, context.Cause(i.ctx)
	}
}
