package producer

import (
	"encoding/hex"
	"errors"
	"strconv"
	"strings"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/manifest"
)

const (
	// The types of NDN's selectors.
	canBePrefix, mustBeFresh = 33, 18
	// Those of CCNx's Name and restrictions, which a flag cannot have.
	messageName, keyIDRestriction, hashRestriction = 0, 2, 3
	// maxProtocolFlags keeps an Interest within a datagram.
	maxProtocolFlags = 512
)

// protocolFlags encodes the flags for data that schema names.
func protocolFlags(p *icn.Profile, flags []string, schema manifest.Schema) (encoded []byte, _ error) {
	parse := parseMessageField
	if p.Discovery {
		parse = parseSelector
	}
	seen := make(map[uint64]bool)
	for _, flag := range flags {
		typ, value, err := parse(flag)
		switch {
		case err != nil:
			return nil, fail.Invalid("%.80q is no protocol flag on %s; %v", flag, p.Scheme, err)
		case seen[typ]:
			return nil, fail.Invalid("the protocol flag %.80q repeats the type of another", flag)
		case p.Discovery && typ == mustBeFresh && schema != manifest.Segmented:
			return nil, fail.Invalid("only segments are ever fresh, so must-be-fresh needs segmented naming or content naming")
		case len(encoded)+p.TLV.Size(typ, len(value)) > maxProtocolFlags:
			return nil, fail.Invalid("the protocol flags go in every Interest, and may take at most %d bytes", maxProtocolFlags)
		}
		seen[typ] = true
		encoded = p.TLV.Append(encoded, typ, value)
	}
	return encoded, nil
}

func parseSelector(flag string) (typ uint64, value []byte, err error) {
	typ, ok := map[string]uint64{"can-be-prefix": canBePrefix, "must-be-fresh": mustBeFresh}[flag]
	if !ok {
		return 0, nil, errors.New("use can-be-prefix or must-be-fresh")
	}
	return typ, nil, nil
}

func parseMessageField(flag string) (typ uint64, value []byte, err error) {
	number, digits, ok := strings.Cut(flag, "=")
	typ, typeErr := strconv.ParseUint(number, 0, 16)
	value, valueErr := hex.DecodeString(digits)
	if !ok || typeErr != nil || valueErr != nil {
		return 0, nil, errors.New("write TYPE=HEX, such as 0x1000=01ff")
	}
	if typ == messageName || typ == keyIDRestriction || typ == hashRestriction {
		return 0, nil, errors.New("the name and the hash come from the pointer, and data has no signer to restrict")
	}
	return typ, value, nil
}
