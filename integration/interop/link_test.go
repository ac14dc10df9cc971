package interop

import (
	"bufio"
	"bytes"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/integration/internal/rig"
	"github.com/flic-icn/flic/internal/tlv"
)

// The fields are those under "Framing" in docs/link-format.md. A forwarder has one
// decoder for all its faces, and the test can reach only its Unix socket.
func TestPeersSkipOurLinkFields(t *testing.T) {
	each(t, allKinds(), func(t *testing.T, h *rig.Host, kind rig.Kind) {
		p, f := newPublisher(h), h.Forwarder(kind, rig.ForwarderOptions{})
		o := p.publish("/a", 100_000)
		p.serve(f, f.Unix, "/a")
		if f.UDP != "" {
			fetch(h, o, "--via", f.UDP+"?mtu=1200")
		}

		const lpPacket, lpFragment = 100, 80
		var fields []byte
		for typ := uint64(940); typ <= 956; typ += 4 {
			fields = tlv.Variable.AppendUint(fields, typ, 1<<63)
		}
		name, _ := icn.NDN.ParseName("/a/32=flic")
		interest := icn.NDN.AppendInterest(nil, &icn.Interest{Name: name, CanBePrefix: true})
		frames := tlv.Variable.Append(nil, lpPacket, fields) // an idle one first
		frames = tlv.Variable.Append(frames, lpPacket, tlv.Variable.Append(fields, lpFragment, interest))

		conn, err := net.Dial("unix", strings.TrimPrefix(f.Unix, "unix://"))
		if err != nil {
			t.Fatal(err)
		}
		defer func() { _ = conn.Close() }()
		_ = conn.SetDeadline(time.Now().Add(rig.Patience))
		_, _ = conn.Write(frames)
		// The root's name goes on from the one that was asked for, with a version.
		root := append(bytes.Clone(name), byte(icn.NDN.Profile().VersionType))
		if answer, err := bufio.NewReader(conn).Peek(100); !bytes.Contains(answer, root) {
			t.Errorf("got %x, %v", answer, err)
		}
	})
}
