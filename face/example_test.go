package face_test

import (
	"context"
	"fmt"
	"log"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/icn"
)

// A greeter answers each Interest with a greeting under the same name.
type greeter struct{}

func (greeter) Idle()  {}
func (greeter) Close() {}

func (greeter) Answer(replies, batch []face.Packet) []face.Packet {
	for _, p := range batch {
		var in icn.Interest
		wire := icn.WireOf(p.Bytes)
		if p.Refused != 0 || wire.ParseInterest(p.Bytes, &in) != nil {
			continue
		}
		if data, err := wire.AppendData(nil, &icn.Data{Name: in.Name, Payload: []byte("hello")}, nil); err == nil {
			replies = append(replies, face.Packet{Bytes: data, Token: p.Token})
		}
	}
	return replies
}

// This example listens on a free port, and asks there for one packet.
func Example() {
	ctx := context.Background()
	listener, err := face.Listen(ctx, "tcp://127.0.0.1:0", face.ListenOptions{})
	if err != nil {
		log.Fatal(err)
	}
	served := make(chan error)
	go func() { served <- listener.Serve(ctx, func() face.Handler { return greeter{} }) }()

	f, err := face.Dial(ctx, listener.URI(), face.DialOptions{})
	if err != nil {
		log.Fatal(err)
	}
	wire, name, err := icn.ParseName("ccnx:/example/greeting")
	if err != nil {
		log.Fatal(err)
	}
	if err := f.Send([]face.Packet{{Bytes: wire.AppendInterest(nil, &icn.Interest{Name: name})}}); err != nil {
		log.Fatal(err)
	}
	batch, err := f.Receive()
	if err != nil {
		log.Fatal(err)
	}
	var data icn.Data
	if err := wire.ParseData(batch[0].Bytes, &data); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s: %s\n", wire.FormatName(data.Name), data.Payload)

	fmt.Println(f.Close(), listener.Close(), <-served)
	// Output:
	// ccnx:/example/greeting: hello
	// <nil> <nil> <nil>
}
