package web

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/web/format"
)

// A Client remembers so many heads of one folder, each of at most so many bytes.
const maxHeads, maxRemembered = 64, 256 << 10

// A folder is a web folder, and what a Client knows of it.
type folder struct {
	url   string // as messages show it
	host  Host
	heads *lru.Cache[string, *head] // by path
	// wholeFiles says that the host has ignored a range.
	wholeFiles atomic.Bool
	// notBefore is when the host is willing to be asked again, in Unix milliseconds.
	notBefore atomic.Int64
}

func newFolder(url string, host Host) *folder {
	heads, _ := lru.New[string, *head](maxHeads) // only a size under 1 fails
	return &folder{url: url, host: host, heads: heads}
}

// A head is the file of that name, with its sections at hand. It is never changed.
type head struct {
	*format.Head
	path, etag string
	sections   map[uint32]extent
}

// An extent is some bytes of a bundle.
type extent struct {
	bundle   *format.Bundle
	from, to int64
}

// blame returns an error that begins with the URL of a file. Only a lasting fault keeps its
// kind: a file that is missing is no name that is missing.
func (f *folder) blame(path string, err error) error {
	where := strings.TrimSuffix(f.url, "/") + "/" + path
	if status, ok := errors.AsType[*statusError](err); ok && status.wait > 0 {
		f.notBefore.Store(time.Now().Add(status.wait).UnixMilli())
	}
	switch {
	case errors.Is(err, flic.ErrVerify), errors.Is(err, flic.ErrInvalid), errors.Is(err, flic.ErrNoAnswer):
		return fmt.Errorf("%s: %w", where, err)
	case errors.Is(err, fs.ErrNotExist):
		return fail.SourceFailed("%s is missing (%v); either it has yet to reach the host, or its version has been removed", where, err)
	}
	return fail.SourceFailed("%s: %v", where, err)
}

// get is the host's Get, but fails once the host has let patience pass without a byte.
func (f *folder) get(ctx context.Context, r Request, patience time.Duration) (*Response, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	timer := time.AfterFunc(patience, func() { cancel(fail.NoAnswer("no answer in %v", patience.Round(10*time.Millisecond))) })
	response, err := f.host.Get(ctx, r)
	timer.Stop()
	if err != nil {
		cancel(err)
		return nil, context.Cause(ctx)
	}
	response.ReadCloser = &watched{response.ReadCloser, ctx, cancel, timer, patience}
	return response, nil
}

// A watched body is one whose reads do not wait for ever.
type watched struct {
	body     io.ReadCloser
	ctx      context.Context
	cancel   context.CancelCauseFunc
	timer    *time.Timer // cancels
	patience time.Duration
}

func (w *watched) Read(p []byte) (int, error) {
	w.timer.Reset(w.patience)
	n, err := w.body.Read(p)
	w.timer.Stop()
	if w.ctx.Err() != nil {
		err = context.Cause(w.ctx)
	}
	return n, err
}

func (w *watched) Close() error {
	defer w.cancel(nil)
	return w.body.Close()
}

// head returns the head at a path as it is now, or nil if the host has none.
func (f *folder) head(ctx context.Context, path string, patience time.Duration) (*head, error) {
	request := Request{Path: path, Fresh: true}
	old, ok := f.heads.Get(path)
	if ok {
		request.Unless = old.etag
	}
	response, err := f.get(ctx, request, patience)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, f.blame(path, err)
	}
	defer response.Close() //nolint:errcheck // it was only read
	if response.Unchanged {
		return old, nil
	}
	file, err := io.ReadAll(io.LimitReader(response, format.MaxHead))
	if err != nil {
		return nil, f.blame(path, err)
	}
	h := &head{path: path, etag: response.ETag, sections: map[uint32]extent{}}
	h.Head, err = format.ParseHead(file)
	if errors.Is(err, format.ErrNotHead) && response.IsPage {
		err = errPage
	}
	if err != nil {
		return nil, f.blame(path, fail.Verify("%w", err))
	}
	for i := range h.Bundles {
		at := extent{bundle: &h.Bundles[i]}
		for _, s := range at.bundle.Sections {
			at.from, at.to = at.to, at.to+s.Size
			h.sections[s.Number] = at
		}
	}
	if len(file) <= maxRemembered {
		f.heads.Add(path, h)
	}
	return h, nil
}

var errPage = fail.Verify("the host sends a web page in its place; check the URL, and whether the host or a proxy wants a login")
