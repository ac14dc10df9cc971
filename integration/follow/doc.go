// Package follow tests flicget --follow and --mount with the real programs, on Linux.
// The tests that mount are skipped where FUSE cannot be used.
//
// The long form is
//
//	go test ./integration/follow -run Soak -versions 200 -v
package follow
