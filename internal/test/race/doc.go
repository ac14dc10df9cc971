// Package race tells a test whether the race detector is on. If so, a sync.Pool
// drops things at random, and allocations cannot be counted.
package race
