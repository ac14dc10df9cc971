// Package path tests and measures the fetcher over real sockets, through the
// relay's bad networks.
package path
