package config_test

import (
	"fmt"
	"log"

	"github.com/flic-icn/flic/config"
)

// A flag replaces a setting of the file, and is checked in the same way.
func Example() {
	c, err := config.Load("testdata/example.yaml")
	if err != nil {
		log.Fatal(err)
	}
	flags := config.Overrides{}
	if err := flags.Set("limits.rate", "1Gbit/s"); err != nil {
		log.Fatal(err)
	}
	if err := flags.Apply(c); err != nil {
		log.Fatal(err)
	}
	fmt.Println(c.Store, c.Listeners(), c.Limits.Rate, "bytes a second")
	fmt.Println(c.Check())
	// Output:
	// s3://releases/flic [udp://0.0.0.0:6363 quic://0.0.0.0:6363] 125000000 bytes a second
	// udp://0.0.0.0:6363 and quic://0.0.0.0:6363 both need UDP port 6363; change or remove one of them
}
