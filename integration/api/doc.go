// Package api checks rules that hold for all of the module's packages: which
// may import which, and that the library's messages name no flag.
package api
