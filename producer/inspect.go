package producer

import (
	"context"
	"io"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer/internal/inspect"
)

// A Format is a way to describe a publication.
type Format string

// The formats. Dot is the language of Graphviz.
const (
	TextFormat Format = "text"
	JSONFormat Format = "json"
	DotFormat  Format = "dot"
)

// InspectOptions say how to describe a publication. The zero value works.
type InspectOptions struct {
	// Format is [TextFormat] by default.
	Format Format
	// Keyring and Identities open an encrypted collection.
	Keyring    keys.Keyring
	Identities []*keys.PrivateKey
}

// Inspect describes name to w: its tree, how its packets are named, who signed
// it, and what its manifests cost. It reads every packet, and so checks them.
func (s *Store) Inspect(ctx context.Context, name string, w io.Writer, o InspectOptions) error {
	var write func(*inspect.Report, io.Writer) error
	switch o.Format {
	case "", TextFormat:
		write = (*inspect.Report).WriteText
	case JSONFormat:
		write = (*inspect.Report).WriteJSON
	case DotFormat:
		write = (*inspect.Report).WriteDot
	default:
		return fail.Invalid("%q is no format; use text, json or dot", o.Format)
	}
	report, err := inspect.Inspect(ctx, s.store, name, o.Keyring, o.Identities)
	if err != nil {
		return err
	}
	return write(report, w)
}
