package publish

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"

	"github.com/flic-icn/flic/internal/base/steady"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/producer/internal/secret"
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
	// again has the same bytes as r, if that is such a file and can be read anywhere.
	again io.Reader
	// shared is what the stream has in common with the last version. R has only the rest.
	shared shared
	// name is for messages.
	name       string
	executable bool
}

// NewInput prepares to read r until ctx ends, or a secret comes that guard does not let pass.
func (p *Publisher) NewInput(ctx context.Context, r io.Reader, guard secret.Guard) (*Input, error) {
	in := &Input{publisher: p, ctx: ctx, r: r, name: "the input"}
	switch r := r.(type) {
	case interface{ Len() int }:
		in.size = int64(r.Len())
	case statReader:
		info, err := r.Stat()
		if err != nil {
			return nil, err
		}
		if info.IsDir() {
			return nil, fmt.Errorf("%s is a folder, not a file", info.Name())
		}
		if err := in.takeFile(info, guard); err != nil {
			return nil, err
		}
	}
	in.r = guard.Reader(in.r, cmp.Or(in.size, -1))
	return in, nil
}

// A statReader is an open file of any type.
type statReader interface {
	Stat() (fs.FileInfo, error)
}

// takeFile prepares to read the file that info describes, if it is an ordinary one.
func (in *Input) takeFile(info fs.FileInfo, guard secret.Guard) error {
	if !info.Mode().IsRegular() {
		return nil
	}
	kind, _ := archive.KindOf(info.Mode())
	in.name, in.executable = archive.Printable(info.Name()), kind == archive.Executable
	// A file that states no size, like those in /proc, is read as a pipe is.
	seeker, ok := in.r.(steady.File)
	if !ok || info.Size() == 0 {
		return nil
	}
	start, err := seeker.Seek(0, io.SeekCurrent)
	if err != nil {
		return nil //nolint:nilerr // so is one that cannot seek
	}
	file, err := steady.NewReader(in.ctx, seeker)
	if err != nil {
		return err
	}
	in.r, in.file, in.size = file, file, file.Size()
	if anywhere, ok := seeker.(io.ReaderAt); ok {
		in.again = guard.Reader(io.NewSectionReader(anywhere, start, in.size), in.size)
	}
	return nil
}

// Executable reports whether the input is a file that its owner may run.
func (in *Input) Executable() bool { return in.executable }

// Size returns how many bytes there are, or 0 if that is not known. An input
// whose size is known never blocks.
func (in *Input) Size() int64 { return in.size }

// maxReadAhead bounds how much of a stream is held in memory in order to be vetted.
const maxReadAhead = 1 << 20

// Vet returns the refusal of any secret in the first limit bytes, and leaves those to be read.
// Of what cannot be read twice, it looks at less.
func (in *Input) Vet(limit int64) (err error) {
	if limit == 0 {
		return nil
	}
	if in.again != nil {
		_, err = io.CopyN(io.Discard, interruptible{in.ctx, in.again}, limit)
	} else {
		var ahead bytes.Buffer
		_, err = io.CopyN(&ahead, interruptible{in.ctx, in.r}, min(limit, maxReadAhead))
		if errors.Is(err, io.EOF) {
			in.r = &ahead // a terminal would wait for more
		} else {
			in.r = io.MultiReader(&ahead, in.r)
		}
	}
	if found, ok := errors.AsType[secret.Finding](err); ok {
		return found.Refusal(in.name)
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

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
	if found, ok := errors.AsType[secret.Finding](err); ok {
		return 0, found.Refusal(in.name)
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
