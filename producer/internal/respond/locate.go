package respond

import (
	"github.com/flic-icn/flic/icn"
)

// locate makes the answer to a reader that needs a root's hash, to get past a
// false root in a cache. It is not signed, as the reader checks the root itself.
func (h *handler) locate(name icn.Name, version icn.Number) ([]byte, error) {
	it, err := h.item(name, version)
	if it == nil || it.Chunks {
		return nil, err
	}
	d := icn.Data{Name: h.interest.Name, Payload: h.wire.AppendLink(nil, icn.Link{Name: it.FullName, Digest: icn.DigestOf(it.Entry.Root)})}
	packet, err := h.wire.AppendData(nil, &d, nil)
	if err == nil && len(packet) <= h.wire.Profile().MaxPacketSize {
		return packet, nil
	}
	return nil, nil
}
