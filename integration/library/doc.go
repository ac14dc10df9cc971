// Package library holds the tests that take packages producer and consumer
// together, over real sockets.
package library
