package face

import "testing"

func TestNonblockingExchange(t *testing.T) {
	f := dial(t, start(t, local(t, "udp"), ListenOptions{}, newSizedHandler).URI(), DialOptions{}).(nonblocking)
	if got := f.Poll(); len(got) > 0 {
		t.Errorf("got %s for nothing", describe(got[0]))
	}
	asked := request(true, 1, 1000)
	if !f.TrySend([]Packet{asked}) {
		t.Fatal("an idle face would block")
	}
	var got []Packet
	eventually(t, "the reply", func() bool { got = f.Poll(); return len(got) > 0 })
	if !samePacket(got[0], replyTo(asked)) {
		t.Errorf("got %s", describe(got[0]))
	}
}
