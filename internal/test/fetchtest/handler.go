package fetchtest

import (
	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/icn"
)

// Handler returns a handler that serves the content and refuses all else.
func (c *Content) Handler() face.Handler { return &handler{content: c} }

type handler struct {
	content  *Content
	interest icn.Interest
}

func (h *handler) Answer(replies, batch []face.Packet) []face.Packet {
	for _, p := range batch {
		if p.Refused != 0 || h.content.Wire.ParseInterest(p.Bytes, &h.interest) != nil {
			continue
		}
		if packet := h.content.Find(&h.interest); packet != nil {
			p.Bytes = packet
		} else {
			p.Refused = icn.NoRoute
		}
		replies = append(replies, p)
	}
	return replies
}

func (*handler) Idle()  {}
func (*handler) Close() {}
