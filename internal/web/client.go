// Package web reads web folders: publications that lie as plain files, in the form that
// package format describes, on a web host or on a disk. To a fetcher a web folder is one
// more face, so nothing above it knows where packets come from.
//
// A face answers for a name's root and keys from the name's head (names.go). It finds any
// other packet by the signposts of the manifests above it (signposts.go), and reads it from a
// range of a bundle (plan.go, transfer.go). Nothing that a host says is trusted.
package web

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
)

// A Client holds what is worth keeping from one look at a name to the next: connections,
// heads, and what hosts have said of themselves. The zero value is ready, and is safe for
// concurrent use. It must be closed.
type Client struct {
	mu        sync.Mutex
	transport *http.Transport
	folders   map[string]*folder // by URL, as given
}

// Attach makes uri stand for a host of the caller's.
func (c *Client) Attach(uri string, host Host) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.add(uri, newFolder(uri, host))
}

func (c *Client) add(uri string, f *folder) {
	if c.folders == nil {
		c.folders = map[string]*folder{}
	}
	c.folders[uri] = f
}

// Close closes the connections that are not in use.
func (c *Client) Close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.transport != nil {
		c.transport.CloseIdleConnections()
	}
}

// folder returns the web folder at uri, or nil if that is the URI of a face.
func (c *Client) folder(uri string) (*folder, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if f, ok := c.folders[uri]; ok {
		return f, nil
	}
	if !Is(uri) {
		return nil, CheckSource(uri)
	}
	u, err := parseURL(uri)
	if err != nil {
		return nil, err
	}
	var host Host = directory(localPath(u))
	if u.Scheme != "file" {
		if c.transport == nil {
			c.transport = newTransport()
		}
		host = newServer(u, c.transport)
	}
	f := newFolder(shown(u), host)
	c.add(uri, f)
	return f, nil
}

// Configure returns options by which a fetcher can use the web folders in o.Via and
// o.Fallback beside its other sources. Their URLs then hold no credentials.
func (c *Client) Configure(w icn.Wire, o fetch.Options) (fetch.Options, error) {
	sources := map[string]*source{}
	uris := slices.Concat(o.Via, o.Fallback)
	o.Via, o.Fallback = uris[:len(o.Via)], uris[len(o.Via):]
	for i, uri := range uris {
		f, err := c.folder(uri)
		if err != nil {
			return o, err
		} else if f == nil {
			continue
		}
		uris[i] = f.url
		sources[f.url] = &source{folder: f, wire: w, patience: patience(o.Timeout), maxRate: o.MaxRate}
	}
	if len(sources) == 0 {
		return o, nil
	}
	o.HasArchive = true
	o.Dial = func(ctx context.Context, uri string) (face.Face, error) {
		if s, ok := sources[uri]; ok {
			return s.dial(ctx)
		}
		return face.Dial(ctx, uri, face.DialOptions{Warn: o.Warn})
	}
	return o, nil
}

// patience returns how long a response may stand still. It leaves time to ask once more.
func patience(timeout time.Duration) time.Duration {
	return cmp.Or(timeout, fetch.DefaultTimeout) / 3 * 2
}
