//go:build !purego

package sha256x2

// Each engine is tested wherever it can run, and not only where it wins.
func init() {
	for name, e := range map[string]engine{"sha": sha, "avx512": avx512} {
		if e.runs() {
			kinds[name] = func() Digest { return &paired{engine: e, state: initial()} }
		}
	}
}
