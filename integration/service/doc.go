// Package service tests flicd as an operator meets it: killed, short of disk,
// damaged, crowded and left running. The tests run the real programs, on Linux.
//
// The long forms are
//
//	go test ./integration/service -run KilledCommands -kills 200 -seed 7 -timeout 30m
//	go test ./integration/service -run Soak -soak 5m -v
package service
