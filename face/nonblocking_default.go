//go:build !linux

package face

// A promptSocket is made only on Linux.
type promptSocket struct{}

func newPromptSocket(byteStream) *promptSocket { return nil }
func (*promptSocket) read([]byte) (int, error) { return 0, nil }
func (*promptSocket) write([]byte) int         { return 0 }
