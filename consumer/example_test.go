package consumer_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"os"
	"strings"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

// Fetch a file, trusting its publisher's key by that key's id.
func Example() {
	via, keyID, stop := serveExample("ccnx:/example/hello", "hello, world\n")
	defer stop()

	object, err := consumer.Open(context.Background(), "ccnx:/example/hello", consumer.Options{
		Via:   []string{via},
		Trust: []keys.Anchor{keys.TrustID(keyID)},
	})
	if err != nil {
		log.Fatal(err)
	}
	defer object.Close() //nolint:errcheck
	if _, err := object.WriteTo(os.Stdout); err != nil {
		log.Fatal(err)
	}
	// Output: hello, world
}

// Read part of a file, as packages such as archive/zip do.
func ExampleObject_ReadAt() {
	via, keyID, stop := serveExample("ndn:/example/alphabet", "abcdefghijklmnopqrstuvwxyz")
	defer stop()

	object, err := consumer.Open(context.Background(), "ndn:/example/alphabet", consumer.Options{
		Via:   []string{via},
		Trust: []keys.Anchor{keys.TrustID(keyID)},
	})
	if err != nil {
		log.Fatal(err)
	}
	defer object.Close() //nolint:errcheck
	part, err := io.ReadAll(io.NewSectionReader(object, 23, 3))
	fmt.Println(string(part), err)
	// Output: xyz <nil>
}

// serveExample publishes and serves content.
func serveExample(name, content string) (via string, keyID flic.Hash, stop func()) {
	ctx := context.Background()
	dir := must(os.MkdirTemp("", "store"))
	store := must(producer.Open(ctx, dir, producer.StoreOptions{}))
	published := must(store.Publish(ctx, name, strings.NewReader(content), producer.Options{Key: must(keys.Generate(keys.P384))}))
	listener := must(store.Listen(ctx, "udp://127.0.0.1:0"))
	return listener.URI(), published.KeyID, func() {
		_, _, _ = listener.Close(), store.Close(), os.RemoveAll(dir)
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}
