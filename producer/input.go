package producer

import (
	"context"
	"fmt"
	"io"
	"io/fs"
)

// An input is the stream that is being published.
type input struct {
	ctx context.Context
	r   io.Reader
	// size is what r has left, if that is known and it cannot block; otherwise 0.
	size     int64
	read     int64
	progress func(int64)
}

func newInput(ctx context.Context, r io.Reader, progress func(int64)) (*input, error) {
	in := &input{ctx: ctx, r: r, progress: progress}
	switch r := r.(type) {
	case interface{ Len() int }:
		in.size = int64(r.Len())
	case interface {
		io.Seeker
		Stat() (fs.FileInfo, error)
	}:
		info, err := r.Stat()
		if err != nil {
			return nil, err
		}
		if info.IsDir() {
			return nil, fmt.Errorf("%s is a folder, not a file", info.Name())
		}
		if offset, err := r.Seek(0, io.SeekCurrent); err == nil && info.Mode().IsRegular() {
			in.size = max(0, info.Size()-offset)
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
	if in.read += int64(n); in.progress != nil && n > 0 {
		in.progress(in.read)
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
