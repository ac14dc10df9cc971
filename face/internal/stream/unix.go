package stream

import (
	"context"
	"errors"
	"io/fs"
	"net"
	"os"

	"github.com/flic-icn/flic/face/internal/serving"
	"github.com/flic-icn/flic/internal/base/errno"
)

// unixBuffer is how much a Unix socket holds before its writer must wait. The
// default is so small that the two ends would take turns.
const unixBuffer = 1 << 20

// ListenUnix makes a Unix socket, in place of any that a dead process left.
func ListenUnix(ctx context.Context, path string, g *serving.Guard) (*Server, error) {
	if err := removeStale(ctx, path); err != nil {
		return nil, err
	}
	return Listen(ctx, "unix", path, g)
}

// removeStale removes a socket that a dead process left at path. Only a refused
// connection proves that; a busy or forbidden socket is left alone.
func removeStale(ctx context.Context, path string) error {
	info, err := os.Lstat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	if info.Mode().Type() != fs.ModeSocket {
		return errors.New("a file that is not a socket is in the way; choose another path")
	}
	conn, err := new(net.Dialer).DialContext(ctx, "unix", path)
	switch {
	case err == nil:
		_ = conn.Close()
		return errors.New("another process listens there; stop it or choose another path")
	case errors.Is(err, errno.ConnectionRefused):
		return os.Remove(path)
	}
	return err
}
