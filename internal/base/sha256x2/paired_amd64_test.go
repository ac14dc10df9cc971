//go:build !purego

package sha256x2

// The lanes are tested wherever they can run, and not only where they pay.
func init() {
	if lanesRun() {
		kinds["paired"] = func() Digest { return &paired{state: initial()} }
	}
}
