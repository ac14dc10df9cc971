package fetch_test

import (
	"context"
	"fmt"
	"log"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
)

// An echo answers each Interest with a packet that holds its own name.
type echo struct{}

func (echo) Idle()  {}
func (echo) Close() {}

func (echo) Answer(replies, batch []face.Packet) []face.Packet {
	for _, p := range batch {
		var in icn.Interest
		if icn.NDN.ParseInterest(p.Bytes, &in) != nil {
			continue
		}
		if data, err := icn.NDN.AppendData(nil, &icn.Data{Name: in.Name, Payload: []byte(icn.NDN.FormatName(in.Name))}, nil); err == nil {
			replies = append(replies, face.Packet{Bytes: data, Token: p.Token})
		}
	}
	return replies
}

// This example keeps a window of Interests full until it has a thousand segments.
func Example() {
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	listener, err := face.Listen(ctx, "udp://127.0.0.1:0", face.ListenOptions{})
	if err != nil {
		log.Fatal(err)
	}
	go listener.Serve(ctx, func() face.Handler { return echo{} }) //nolint:errcheck // it ends with ctx

	wire, prefix, err := icn.ParseName("ndn:/example/file")
	if err != nil {
		log.Fatal(err)
	}
	f, err := fetch.New(ctx, wire, fetch.Options{Via: []string{listener.URI()}})
	if err != nil {
		log.Fatal(err)
	}
	defer f.Close() //nolint:errcheck // it was only read
	profile, segments := wire.Profile(), make([]string, 1000)
	for asked, got := 0, 0; got < len(segments); {
		for ; f.Room() > 0 && asked < len(segments); asked++ {
			f.Start(&fetch.Request{Name: profile.Numbered(prefix, profile.SegmentType, uint64(asked)), Owner: asked})
		}
		done, err := f.Wait(ctx)
		if err != nil {
			log.Fatal(err)
		}
		for _, r := range done {
			if r.Err != nil {
				log.Fatal(r.Err)
			}
			segments[r.Owner.(int)] = string(r.Data.Payload)
			got++
		}
	}
	fmt.Println(segments[0], segments[999])
	// Output:
	// ndn:/example/file/seg=0 ndn:/example/file/seg=999
}
