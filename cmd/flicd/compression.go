package main

import (
	"cmp"
	"errors"
	"strconv"

	"github.com/spf13/pflag"

	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/producer"
)

// compressionFlags adds --compress, which leaves the choice to the library unless
// it is given, and --patches.
func compressionFlags(f *pflag.FlagSet, o *producer.Options) {
	f.BoolFunc("compress", "compress with zstd; readers get the plain bytes", func(s string) error {
		compress, err := strconv.ParseBool(s)
		if err != nil {
			return errors.New("write --compress or --compress=false")
		}
		o.Compression = producer.Uncompressed
		if compress {
			o.Compression = producer.Zstd
		}
		return nil
	})
	f.Var(cli.Value(&o.Patches, "N", parsePatches), "patches", "patch from the N versions before (default 1 when compressed)")
}

func parsePatches(s string) (int, error) {
	n, err := strconv.ParseUint(s, 10, 16)
	if err != nil {
		return 0, errors.New("write how many versions to make patches from, or 0 for none")
	}
	return cmp.Or(int(n), -1), nil // to the library, 0 is the default and -1 is none
}
