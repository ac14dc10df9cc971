package interop

import (
	"bytes"
	"io"
	"os"
	"testing"

	"github.com/flic-icn/flic/integration/internal/rig"
)

func TestRestartInMidFetch(t *testing.T) {
	each(t, allKinds(), func(t *testing.T, h *rig.Host, kind rig.Kind) {
		p := newPublisher(h)
		o := p.publish("/a", 24<<20)
		for _, transport := range []string{"unix", "tcp", "udp"} {
			if kind == rig.NDNts && transport == "udp" {
				continue
			}
			t.Run(transport, func(t *testing.T) {
				h := h.In(t)
				f := h.Forwarder(kind, rig.ForwarderOptions{})
				uri := faces(f)[transport]
				h.Serve(p.store, "--forwarder", uri)
				f.AwaitRoute("/a")

				// A pipe that is not read holds the fetch back until the kill.
				r, w, err := os.Pipe()
				if err != nil {
					t.Fatal(err)
				}
				defer func() { _ = r.Close() }()
				cmd := h.Command("flicget", append([]string{"/a", "--via", uri, "-o", "-"}, o.open...)...)
				cmd.Stdout = w
				get := h.StartCommand(cmd)
				_ = w.Close()
				var got bytes.Buffer
				if _, err := io.CopyN(&got, r, 1); err != nil {
					t.Fatalf("%v: %s", err, get.Log())
				}

				f.Kill()
				drained := make(chan error, 1)
				go func() {
					_, err := got.ReadFrom(r)
					drained <- err
				}()
				f.Start()
				get.Succeed()
				if err := <-drained; err != nil || !bytes.Equal(got.Bytes(), h.Read(o.file)) {
					t.Errorf("got %d bytes that are not the file; error %v", got.Len(), err)
				}
				if n := f.DataSent(); n < 500 {
					t.Errorf("the new forwarder sent only %d packets, so the kill came too late", n)
				}
			})
		}
	})
}

func TestForwarderStartsLast(t *testing.T) {
	each(t, allKinds(), func(t *testing.T, h *rig.Host, kind rig.Kind) {
		p, f := newPublisher(h), h.Forwarder(kind, rig.ForwarderOptions{})
		f.Kill()
		o := p.publish("/a", 50_000)
		p.serve(f, f.Unix)
		f.Start()
		f.AwaitRoute("/a")
		fetch(f.Client(), o)
	})
}
