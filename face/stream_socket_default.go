//go:build !linux

package face

import (
	"errors"
	"net"
)

// Only Linux has a streamSocket.
type streamSocket struct{}

func newStreamSocket(byteStream) *streamSocket { return nil }

func (*streamSocket) read([]byte, bool) (int, error) { return 0, errors.ErrUnsupported }
func (*streamSocket) write(*net.Buffers, bool) error { return errors.ErrUnsupported }

func (*streamSocket) pause() {}
