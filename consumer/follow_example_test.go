package consumer_test

import (
	"context"
	"errors"
	"log"
	"os"

	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/keys"
)

// Print a log, and what each new version adds to it.
func ExampleFollow() {
	via, keyID, stop := serveExample("ndn:/example/log", "started\n")
	defer stop()

	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	tail := consumer.NewLog(os.Stdout)
	options := consumer.Options{Via: []string{via}, Trust: []keys.Anchor{keys.TrustID(keyID)}}
	err := consumer.Follow(ctx, "ndn:/example/log", options, consumer.DefaultInterval, func(object *consumer.Object) error {
		defer cancel() // a real program would go on
		_, err := tail.Update(object)
		return errors.Join(err, object.Close())
	})
	if err != nil {
		log.Print(err)
	}
	// Output: started
}
