//go:build !linux

package mount

import (
	"context"
	"errors"

	"github.com/flic-icn/flic/consumer"
)

var errUnsupported = errors.New("a mount needs FUSE on Linux; here, fetch what you need with --path")

// A Mount cannot be made on this system.
type Mount struct{}

// New fails.
func New(context.Context, string, Options) (*Mount, error) { return nil, errUnsupported }

// FetchOptions returns nothing of use.
func (*Mount) FetchOptions() consumer.Options { return consumer.Options{} }

// Show fails.
func (*Mount) Show(*consumer.Object) error { return errUnsupported }

// Context has ended.
func (*Mount) Context() context.Context {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	return ctx
}

// Close does nothing.
func (*Mount) Close() error { return nil }
