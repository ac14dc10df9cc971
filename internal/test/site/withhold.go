package site

import (
	"bytes"
	"context"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/task"
	"github.com/flic-icn/flic/producer"
)

// Withholding returns the URI of another server of the Site's store. It says that
// there is no route to the packets for which withhold is true.
func (s *Site) Withholding(withhold func(packet []byte) bool) string {
	server := Must(s.Serve(s.t.Context(), producer.ServeOptions{}))
	listener := Must(face.Listen(s.t.Context(), "udp://127.0.0.1:0", face.ListenOptions{}))
	stop := task.Start(s.t.Context(), func(ctx context.Context) {
		_ = listener.Serve(ctx, func() face.Handler { return withholder{server.NewHandler(), withhold} })
	})
	s.t.Cleanup(func() {
		stop()
		Check(s.t, server.Close())
	})
	return listener.URI()
}

type withholder struct {
	face.Handler
	withhold func(packet []byte) bool
}

func (w withholder) Answer(replies, interests []face.Packet) []face.Packet {
	for _, in := range interests {
		for _, reply := range w.Handler.Answer(nil, []face.Packet{in}) {
			if w.withhold(reply.Bytes) {
				reply = face.Packet{Bytes: in.Bytes, Token: in.Token, Refused: icn.NoRoute}
			}
			reply.Bytes = bytes.Clone(reply.Bytes) // the next Answer reuses the buffer
			replies = append(replies, reply)
		}
	}
	return replies
}
