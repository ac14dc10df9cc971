package web

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/replace"
)

// A Host hands out the files of one web folder.
type Host interface {
	// Get begins to read a file, until ctx ends. If there is no such file, the error matches
	// fs.ErrNotExist. One that matches flic.ErrInvalid or flic.ErrVerify will not pass.
	Get(ctx context.Context, r Request) (*Response, error)
}

// A Request asks for a file, or for a part of it.
type Request struct {
	// Path is relative to the web folder.
	Path string
	// From and To bound the bytes that are wanted. If To is 0, all are.
	From, To int64
	// Fresh says that the file may have changed since a cache took it. Unless, if set, is
	// the ETag of a copy that the caller has.
	Fresh  bool
	Unless string
}

// A Response is some bytes of a file. It must be closed.
type Response struct {
	io.ReadCloser
	// Whole says that it is the whole file. Otherwise it begins where the Request does.
	Whole bool
	// Size is that of the whole file, or -1.
	Size int64
	ETag string
	// Unchanged says that the file is as Request.Unless has it. There are then no bytes.
	Unchanged bool
	// IsPage says that the host calls it HTML.
	IsPage bool
}

// A File is one that can be read at any place.
type File interface {
	io.ReaderAt
	io.Closer
}

// Serve answers r from an open file, which the Response closes.
func Serve(r Request, file File, size int64) *Response {
	to := size
	if r.To > 0 {
		to = min(r.To, size)
	}
	return &Response{ReadCloser: body{io.NewSectionReader(file, r.From, max(0, to-r.From)), file}, Whole: r.To == 0, Size: size}
}

type body struct {
	io.Reader
	io.Closer
}

// A directory is a Host on this machine.
type directory string

func (d directory) Get(_ context.Context, r Request) (*Response, error) {
	path := filepath.Join(string(d), filepath.FromSlash(r.Path))
	info, err := os.Stat(path)
	if err != nil {
		return nil, errors.Unwrap(err) // the caller names the file
	}
	if !info.Mode().IsRegular() { // a pipe would never open
		return nil, fail.Verify("it is not an ordinary file")
	}
	file, err := replace.Open(path)
	if err != nil {
		return nil, errors.Unwrap(err)
	}
	return Serve(r, file, info.Size()), nil
}
