package producer

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/flic-icn/flic/internal/base/steady"
	"github.com/flic-icn/flic/internal/collection/manifest"
)

// An input is the stream that is being published.
type input struct {
	ctx context.Context
	r   io.Reader
	// size is what r has left, if that is known and it cannot block; otherwise 0.
	size    int64
	read    int64
	options *Options
	// file is r, if that is an ordinary file whose end has not been reached.
	file *steady.Reader
	name string
	// layers are those that r has already.
	layers manifest.Layers
}

func newInput(ctx context.Context, r io.Reader, o *Options) (*input, error) {
	in := &input{ctx: ctx, r: r, options: o}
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
		if _, err := r.Seek(0, io.SeekCurrent); err == nil && info.Mode().IsRegular() && info.Size() > 0 {
			if in.file, err = steady.NewReader(ctx, r); err != nil {
				return nil, err
			}
			in.r, in.size, in.name = in.file, in.file.Size(), info.Name()
		}
	}
	return in, nil
}

func (in *input) Read(p []byte) (n int, err error) {
	if in.size > 0 {
		n, err = in.r.Read(p)
	} else {
		n, err = in.readPipe(p)
	}
	if in.read += int64(n); in.options.Progress != nil && n > 0 {
		in.options.Progress(in.read)
	}
	if in.file != nil && errors.Is(err, io.EOF) {
		if in.file.Grew() {
			in.options.notice("%s grew while it was read, so only its first %d bytes are published", in.name, in.read)
		}
		in.file = nil
	}
	return n, err
}

// readPipe gives up when the context ends. Nothing can stop the Read itself, so
// p is then lost to it.
func (in *input) readPipe(p []byte) (int, error) {
	type result struct {
		n   int
		err error
	}
	done := make(chan result, 1)
	go func() {
		n, err := in.r.Read(p)
		done <- result{n, err}
	}()
	select {
	case r := <-done:
		if r.err != nil && in.ctx.Err() != nil {
			// An interrupt ends the writer of a pipe too, which is no end of the file.
			return 0, context.Cause(in.ctx)
		}
		return r.n, r.err
	case <-in.ctx.Done():
		return 0, context.Cause(in.ctx)
	}
}
