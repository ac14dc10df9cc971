//go:build !purego

package sha256x2

// The two lanes are tested wherever they can run, and not only where they win.
func init() {
	if hasSHA() {
		kinds["paired"] = func() Digest { return &paired{state: initial()} }
	}
}
