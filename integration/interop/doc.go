// Package interop tests the built programs against other implementations:
// NDNts, NFD, ndnd, ndn-tools and Cefore. A test whose peer is not installed
// skips. docs/interop.md says how to run them, and what they show.
package interop
