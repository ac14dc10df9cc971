//go:build !unix

package main

// hideLinks does nothing, since Windows shows a command line only to its own user
// and to administrators.
func hideLinks() {}
