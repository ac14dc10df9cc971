// Package conformance sets the two commands against a second implementation of
// FLIC on CCNx: a reader and a writer that follow the drafts and RFC 8609, and
// share no code with the first. It also keeps docs/conformance.md true.
package conformance
