//go:build linux

package service

import (
	"bytes"
	"io"
	"os"
	"testing"

	"github.com/flic-icn/flic/integration/internal/rig"
	"github.com/flic-icn/flic/internal/test/s3test"
)

func TestOneOfTwoDaemonsOnABucketIsKilled(t *testing.T) {
	bucket, env := s3test.Start(t)
	h := rig.NewHost(t).With(env...)
	key, file := h.Keygen("ecdsa-p384"), h.Random(48<<20)
	want := h.Read(file)
	serve := func(h *rig.Host, listen string) *rig.Daemon {
		return h.Serve(bucket, "--listen", listen, "--metrics", "127.0.0.1:0")
	}

	for name, listen := range map[string]string{"ndn:/file": anyUDP, "ccnx:/file": anyTCP} {
		t.Run(name, func(t *testing.T) {
			h := h.In(t)
			daemons := []*rig.Daemon{serve(h, listen), serve(h, listen)}
			h.Publish(bucket, name, file, "--key", key)
			var sent [2]func() int64
			for i, d := range daemons {
				h.Await("a daemon to notice the publication", func() bool {
					return startGet(h, name, d.URIs[0], "--trust", key+".pub", "--range", "0-0").Wait().Code == 0
				})
				m := monitorOf(t, d)
				before := m.value("flicd_served_bytes_total")
				sent[i] = func() int64 { return m.value("flicd_served_bytes_total") - before }
			}

			// The fetch goes only as far as the pipe is read.
			r, w, err := os.Pipe()
			check(t, err)
			defer func() { _ = r.Close() }()
			cmd := h.Command("flicget", name, "--via", daemons[0].URIs[0], "--via", daemons[1].URIs[0], "--trust", key+".pub", "--timeout", patience, "-o", "-")
			cmd.Stdout = w
			fetch := h.StartCommand(cmd)
			check(t, w.Close())
			var got bytes.Buffer
			if _, err := io.CopyN(&got, r, 8<<20); err != nil {
				t.Fatalf("%v: %s", err, fetch.Wait().Stderr)
			}

			busier := 0
			if sent[1]() > sent[0]() {
				busier = 1
			}
			daemons[busier].Kill()
			survivor := sent[1-busier]
			before := survivor()
			_, err = io.Copy(&got, r)
			check(t, err)
			if fetch.Succeed(); !bytes.Equal(got.Bytes(), want) {
				t.Fatalf("got %d bytes that are not the %d published", got.Len(), len(want))
			}
			if survivor() == before {
				t.Error("the fetch had all that it needed before the kill")
			}
		})
	}
}
