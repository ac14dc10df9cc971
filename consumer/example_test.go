package consumer_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log"
	"os"
	"strings"
	"time"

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

// Seek and read, as http.ServeContent does.
func ExampleObject_OpenReader() {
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
	r := must(object.OpenReader(0))
	defer r.Close() //nolint:errcheck
	must(r.Seek(-5, io.SeekEnd))
	fmt.Printf("%s\n", must(io.ReadAll(r)))
	// Output: vwxyz
}

// Write all but the start of a file.
func ExampleObject_Stream() {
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
	must(object.Stream(os.Stdout, consumer.SaveOptions{Range: &consumer.Range{From: 20, To: consumer.End}}))
	// Output: uvwxyz
}

// See what a version is before fetching any of its data.
func ExampleObject_Digest() {
	via, keyID, stop := serveExample("ndn:/example/hello", "hello, world\n")
	defer stop()

	object, err := consumer.Open(context.Background(), "ndn:/example/hello", consumer.Options{
		Via:   []string{via},
		Trust: []keys.Anchor{keys.TrustID(keyID)},
	})
	if err != nil {
		log.Fatal(err)
	}
	defer object.Close() //nolint:errcheck
	fmt.Println(object.Size(), "bytes,", object.Digest())
	fmt.Println("numbered:", object.Version() > 0)
	fmt.Println("signed within the hour:", time.Since(object.SigningTime()) < time.Hour)
	// Output:
	// 13 bytes, sha256:853ff93762a06ddbf722c4ebe9ddd66d8f63ddaea97f521c3ecc20da7c976020
	// numbered: true
	// signed within the hour: true
}

// Bound the opening, and tell a missing name from a source that cannot be asked.
func ExampleOpen() {
	via, keyID, stop := serveExample("ndn:/example/hello", "hello, world\n")
	defer stop()

	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	object, err := consumer.Open(ctx, "ndn:/example/other", consumer.Options{
		Via:   []string{via},
		Trust: []keys.Anchor{keys.TrustID(keyID)},
	})
	cancel() // an Object outlives the context
	switch {
	case errors.Is(err, fs.ErrNotExist):
		fmt.Println("there is no such name")
	case errors.Is(err, flic.ErrSourceFailed), errors.Is(err, flic.ErrNoAnswer):
		fmt.Println("try again later")
	case err != nil:
		log.Fatal(err)
	default:
		defer object.Close() //nolint:errcheck
		must(object.WriteTo(os.Stdout))
	}
	// Output: there is no such name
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
