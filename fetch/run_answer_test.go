package fetch_test

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"net"
	"testing"
	"testing/synctest"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
)

func sum256(sums []flic.Hash, messages [][]byte) {
	for i, m := range messages {
		sums[i] = sha256.Sum256(m)
	}
}

// Answers that arrive together are taken together, wherever among them a surprise lies.
func TestAnswersThatArriveTogether(t *testing.T) {
	const length = 12
	spoil := func(at int) func([]byte) face.Packet {
		return func(packet []byte) face.Packet {
			packet = bytes.Clone(packet)
			packet[(at+len(packet))%len(packet)] ^= 1
			return face.Packet{Bytes: packet}
		}
	}
	for name, instead := range map[string]func([]byte) face.Packet{"header": spoil(0), "payload": spoil(-1)} {
		for culprit := range length + 1 {
			for _, sum := range []func([]flic.Hash, [][]byte){nil, sum256} {
				t.Run(fmt.Sprint(name, "/", culprit), func(t *testing.T) {
					onBothWires(t, func(t *testing.T, w icn.Wire) {
						c := content(t, w, mib)
						f := fetcher(t, serving(c).answering(func(in *icn.Interest) face.Packet {
							if packet := c.Find(in); culprit == length || !bytes.Equal(packet, c.Packets[culprit]) {
								return face.Packet{Bytes: packet}
							}
							return instead(c.Packets[culprit])
						}))
						client := prompt(t, f, c, sum)
						sequences := []*fetch.Sequence{c.Sequence(0, 5), c.Sequence(5, 1), c.Sequence(6, length-6)}
						for _, q := range sequences {
							client.Ask(q)
						}
						if _, err := client.Wait(t.Context()); err != nil {
							t.Fatal(err)
						}
						var answers []fetch.Answer
						for _, q := range sequences {
							answers = append(answers, q.Answers...)
							if len(q.Answers) < len(q.Digests) {
								break
							}
						}
						if got := f.Stats().Sources[0].Packets; len(answers) != culprit || got != 1+length {
							t.Fatalf("%d of %d packets were taken, want %d of %d", len(answers), got-1, culprit, length)
						}
						for i, a := range answers {
							var d icn.Data
							if w.ParseData(c.Packets[i], &d) != nil || !bytes.Equal(a.Packet, c.Packets[i]) || !bytes.Equal(a.Payload, d.Payload) {
								t.Errorf("answer %d is wrong", i)
							}
						}
					})
				})
			}
		}
	}
}

// A reusingFace receives what it is handed, always into the same memory, as a socket does.
type reusingFace struct {
	batches chan [][]byte
	closed  chan struct{}
	buffer  [1024]byte
}

func (f *reusingFace) Send([]face.Packet) error { return nil }
func (f *reusingFace) Reliable() bool           { return true }
func (f *reusingFace) Close() error             { close(f.closed); return nil }

func (f *reusingFace) Receive() (packets []face.Packet, _ error) {
	select {
	case batch := <-f.batches:
		rest := f.buffer[:]
		for _, p := range batch {
			packets, rest = append(packets, face.Packet{Bytes: rest[:copy(rest, p)]}), rest[len(p):]
		}
		return packets, nil
	case <-f.closed:
		return nil, net.ErrClosed
	}
}

// Another packet may come to lie where a run's last answer lay. Those that follow it
// must not be cut as that answer was.
func TestPayloadsAreNotCutByAnEarlierBatch(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, q := icn.CCNx, new(fetch.Sequence)
		var packets, payloads [][]byte
		for i, expiry := range []uint64{0, 1 << 60, 1 << 60, 1 << 60} {
			payload := append([]byte{byte(i)}, make([]byte, 99)...)
			packet, err := w.AppendData(nil, &icn.Data{Payload: payload, Expiry: expiry}, nil)
			if err != nil {
				t.Fatal(err)
			}
			packets, payloads = append(packets, packet), append(payloads, payload)
			q.Digests = append(q.Digests, icn.DigestOf(icn.Hash(w, packet)))
		}
		other := &fetch.Sequence{Digests: q.Digests[3:], Urgent: true}
		q.Digests = q.Digests[:3]

		source := &reusingFace{batches: make(chan [][]byte), closed: make(chan struct{})}
		f, err := fetch.New(t.Context(), w, fetch.Options{Via: []string{"sim://a"}, Dial: func(context.Context, string) (face.Face, error) { return source, nil }})
		if err != nil {
			t.Fatal(err)
		}
		defer func() { _ = f.Close() }()
		client := f.NewClient(fetch.ClientOptions{Prompt: true})
		receive := func(batch ...[]byte) {
			go func() { synctest.Wait(); source.batches <- batch }()
			if _, err := client.Wait(t.Context()); err != nil {
				t.Fatal(err)
			}
		}
		client.Ask(other)
		receive(packets[3]) // by when the source is known to be good
		client.Drop(other)
		client.Ask(other)
		client.Ask(q)
		receive(packets[0])
		receive(packets[3], packets[1], packets[2])
		if len(q.Answers) != 3 || !bytes.Equal(q.Answers[1].Payload, payloads[1]) || !bytes.Equal(q.Answers[2].Payload, payloads[2]) {
			t.Errorf("the answers are %v", q.Answers)
		}
	})
}
