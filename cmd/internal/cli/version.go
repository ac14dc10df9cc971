package cli

import "runtime/debug"

// version is set when packaging, with
// -ldflags "-X github.com/flic-icn/flic/cmd/internal/cli.version=1.2.3".
var version string

// Version returns the version of the running program.
func Version() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}
