//go:build unix

package face

import (
	"os"
	"syscall"
	"testing"

	"github.com/flic-icn/flic/face/internal/facetest"
)

func TestCrowdAtOneListenerLeavesDescriptorsForOthers(t *testing.T) {
	var c Counters
	var warned facetest.Warnings
	crowded := start(t, local(t, "tcp"), ListenOptions{Counters: &c, Warn: warned.Add}, newSizedHandler)
	other := start(t, local(t, "unix"), ListenOptions{}, newSizedHandler)

	var old syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_NOFILE, &old); err != nil {
		t.Skip(err)
	}
	low := old
	low.Cur = 100
	if err := syscall.Setrlimit(syscall.RLIMIT_NOFILE, &low); err != nil {
		t.Skip(err)
	}
	defer func() { _ = syscall.Setrlimit(syscall.RLIMIT_NOFILE, &old) }()

	for id := 0; c.Snapshot().Drops["connections"] == 0; id++ {
		f := dial(t, crowded.URI(), DialOptions{})
		_ = f.Send([]Packet{facetest.Request(false, id, 100)})
		_, _ = f.Receive() // an answer, or the refusal
	}
	warned.Await(t, "limit on open files")
	facetest.Exchange(t, dial(t, other.URI(), DialOptions{}), facetest.Request(false, 1, 100))
	for range 10 {
		f, err := os.Open(os.DevNull)
		if err != nil {
			t.Fatal(err)
		}
		defer func() { _ = f.Close() }()
	}
}
