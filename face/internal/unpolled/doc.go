// Package unpolled takes busy sockets out of the runtime's poller, on Linux. The poller
// wakes a thread for each packet that a peer reads or writes, even while nobody waits
// for it, and that thread often takes the core from the peer or from the reader.
package unpolled
