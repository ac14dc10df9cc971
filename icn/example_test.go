package icn_test

import (
	"fmt"
	"log"

	"github.com/flic-icn/flic/icn"
)

// The same code asks for a segment and answers for it, on either wire.
func Example() {
	for _, uri := range []string{"ndn:/example/file", "ccnx:/example/file"} {
		w, name, err := icn.ParseName(uri)
		if err != nil {
			log.Fatal(err)
		}
		p := w.Profile()
		question := w.AppendInterest(nil, &icn.Interest{Name: p.Numbered(name, p.SegmentType, 3)})

		// Whoever receives a packet learns its wire from its first byte.
		w = icn.WireOf(question)
		var interest icn.Interest
		if err := w.ParseInterest(question, &interest); err != nil {
			log.Fatal(err)
		}
		answer, err := w.AppendData(nil, &icn.Data{Name: interest.Name, Payload: []byte("hello")}, nil)
		if err != nil {
			log.Fatal(err)
		}

		var data icn.Data
		if err := w.ParseData(answer, &data); err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%s: %s\n", w.FormatName(data.Name), data.Payload)
	}
	// Output:
	// ndn:/example/file/seg=3: hello
	// ccnx:/example/file/Chunk=3: hello
}
