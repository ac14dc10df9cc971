// Package nowait lets a caller ask for only what can be had without a network's
// delay, as O_NONBLOCK does of a socket. The wish travels in the context, so the
// layers between the caller and the network need only pass [Err] up.
package nowait

import (
	"context"
	"errors"
)

// Err means that the work would have had to wait. Nothing is wrong, and the same
// call with an ordinary context will do it.
var Err = errors.New("it would have to wait")

type key struct{}

// Context returns a context that asks not to wait.
func Context(ctx context.Context) context.Context { return context.WithValue(ctx, key{}, true) }

// Asked reports whether ctx asks not to wait.
func Asked(ctx context.Context) bool { return ctx.Value(key{}) != nil }
