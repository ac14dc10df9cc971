// Package api checks the exported Go API against the listing in api.txt.
// After a deliberate change, run
//
//	go test ./integration/api -update
package api
