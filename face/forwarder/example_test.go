package forwarder_test

import (
	"context"
	"fmt"
	"log"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/face/forwarder"
	"github.com/flic-icn/flic/icn"
)

// A greeter answers every Interest with the same words.
type greeter struct{}

func (greeter) Idle()  {}
func (greeter) Close() {}
func (greeter) Answer(replies, batch []face.Packet) []face.Packet {
	for _, p := range batch {
		var in icn.Interest
		if icn.NDN.ParseInterest(p.Bytes, &in) != nil {
			continue
		}
		if data, err := icn.NDN.AppendData(nil, &icn.Data{Name: in.Name, Payload: []byte("hello")}, nil); err == nil {
			replies = append(replies, face.Packet{Bytes: data, Token: p.Token})
		}
	}
	return replies
}

// This producer stops as soon as the forwarder has a route to it.
func ExampleRun() {
	uri, stopForwarder := forwarder.StartMock() // in place of forwarder.Local
	defer stopForwarder()
	prefix, err := icn.NDN.ParseName("/example/greeting")
	if err != nil {
		log.Fatal(err)
	}

	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	err = forwarder.Run(ctx, uri, forwarder.Config{
		NewHandler: func() face.Handler { return greeter{} },
		Prefixes:   func(context.Context) ([]icn.Name, error) { return []icn.Name{prefix}, nil },
		State: func(_ bool, registered int) {
			if registered > 0 {
				fmt.Println("registered", registered, "prefix")
				stop()
			}
		},
	})
	if err != nil {
		log.Fatal(err)
	}
	// Output: registered 1 prefix
}
