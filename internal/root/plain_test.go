package root_test

import (
	"bytes"
	"testing"

	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/internal/collection/naming"
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/producer"
)

// A switchingHandler answers as one handler until it is asked for RDR metadata, and
// from then on as another.
type switchingHandler struct {
	face.Handler
	after    face.Handler
	switched bool
}

func (h *switchingHandler) Answer(replies, batch []face.Packet) []face.Packet {
	for _, p := range batch {
		h.switched = h.switched || bytes.Contains(p.Bytes, []byte(naming.Metadata))
	}
	if h.switched {
		return h.after.Answer(replies, batch)
	}
	return h.Handler.Answer(replies, batch)
}

func (h *switchingHandler) Close() {
	h.Handler.Close()
	h.after.Close()
}

func TestCollectionPublishedAfterARefusalIsNotTakenForPlainSegments(t *testing.T) {
	const name = "ndn:/test/file"
	empty, full := site.New(t), site.New(t)
	full.Put(name, []byte("data"), producer.Options{Naming: "segmented"})
	before := site.Must(empty.Serve(t.Context(), producer.ServeOptions{}))
	after := site.Must(full.Serve(t.Context(), producer.ServeOptions{}))
	listener := site.Must(face.Listen(t.Context(), "tcp://127.0.0.1:0", face.ListenOptions{}))
	done := make(chan error)
	go func() {
		done <- listener.Serve(t.Context(), func() face.Handler {
			return &switchingHandler{Handler: before.NewHandler(), after: after.NewHandler()}
		})
	}()
	t.Cleanup(func() {
		site.Check(t, <-done)
		site.Check(t, before.Close())
		site.Check(t, after.Close())
	})

	got, _, err := full.Fetch(name, consumer.Options{Via: []string{listener.URI()}})
	site.Check(t, err)
	site.Same(t, got, []byte("data"))
}
