package keys_test

import (
	"fmt"
	"log"

	"github.com/flic-icn/flic/keys"
)

// A publisher makes a key and hands out its public half, which a consumer
// then trusts.
func Example() {
	key, err := keys.Generate(keys.P384)
	if err != nil {
		log.Fatal(err)
	}
	file := key.Public().MarshalPEM()

	public, err := keys.ParsePublic(file)
	if err != nil {
		log.Fatal(err)
	}
	anchor := keys.TrustKey(public)
	fmt.Println(public.Type(), anchor.ID() == key.Public().ID())
	// Output: ecdsa-p384 true
}

func ExampleParseKeyring() {
	ring, err := keys.ParseKeyring([]byte(`
- number: 7
  key: "000102030405060708090a0b0c0d0e0f"
  prefix: ccnx:/example
`))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(ring[0], "for", ring[0].Prefix)
	// Output: aes128 key number 7 for ccnx:/example
}
