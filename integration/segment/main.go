// Segment prints the payload of one Data packet. It shows, and lets CI check from
// outside the checkout, that face, fetch and icn are of use without FLIC.
//
//	segment udp://127.0.0.1:6363 /example/file/v=1/seg=0
package main

import (
	"context"
	"log"
	"os"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
)

func main() {
	if len(os.Args) != 3 {
		log.Fatal("usage: segment FACE-URI NAME")
	}
	if err := run(context.Background(), os.Args[1], os.Args[2]); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, via, uri string) error {
	w, name, err := icn.ParseName(uri)
	if err != nil {
		return err
	}
	dial := func(ctx context.Context, uri string) (face.Face, error) {
		return face.Dial(ctx, uri, face.DialOptions{})
	}
	f, err := fetch.New(ctx, w, fetch.Options{Via: []string{via}, Dial: dial})
	if err != nil {
		return err
	}
	defer f.Close() //nolint:errcheck // it was only read
	r := &fetch.Request{Name: name}
	f.Start(r)
	if _, err := f.Wait(ctx); err != nil {
		return err
	}
	if r.Err != nil {
		return r.Err
	}
	_, err = os.Stdout.Write(r.Data.Payload)
	return err
}
