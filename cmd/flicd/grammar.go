package main

import (
	"encoding/hex"
	"errors"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/producer"
)

// grammarFlags adds the flags for the optional parts of a manifest.
func grammarFlags(f *pflag.FlagSet, g *producer.Grammar) {
	f.Var(cli.Choices(&g.Fields, "leaf-size", "leaf-digest", "subtree-digest", "segment-id", "link"),
		"field", "write leaf-size, leaf-digest, subtree-digest, segment-id or link (repeats)")
	f.Var(cli.List(&g.GroupLocators, "NAME", cli.Text), "hash-group-locator", "a locator in every hash group (repeats)")
	f.Var(cli.Suggest(cli.List(&g.ProtocolFlags, "FLAG", cli.Text), "can-be-prefix", "must-be-fresh"),
		"protocol-flag", "for Interests: can-be-prefix or must-be-fresh; on CCNx TYPE=HEX (repeats)")
	f.Var(cli.List(&g.Vendors, "DATA", parseVendor), "vendor", "[root:|group:|pointer:]ENTERPRISE=TEXT, or =0xHEX (repeats)")
}

func parseVendor(s string) (v producer.Vendor, err error) {
	number, text, ok := strings.Cut(s, "=")
	if place, rest, placed := strings.Cut(number, ":"); placed {
		v.In, number = producer.VendorPlace(place), rest
	}
	enterprise, err := strconv.ParseUint(number, 10, 32)
	if !ok || err != nil {
		return v, errors.New("write an IANA enterprise number and a value, as in 32473=text or pointer:32473=0x01ff")
	}
	v.Enterprise, v.Value = uint32(enterprise), []byte(text)
	if digits, isHex := strings.CutPrefix(text, "0x"); isHex {
		v.Value, err = hex.DecodeString(digits)
		if err != nil {
			return v, errors.New("after 0x, write an even number of hex digits")
		}
	}
	return v, nil
}
