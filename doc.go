// Package flic holds what the packages of this module share: the [Hash] that
// names packets and keys, and the errors that callers tell apart.
//
// FLIC (File-Like ICN Collections) describes a file as a hash tree of
// manifests under one signature, on NDN or CCNx. Package producer publishes
// and serves such trees, package consumer fetches and verifies them, and
// package keys reads the keys that both need.
//
// Names are given as URIs. "ccnx:/a/b" selects CCNx; "ndn:/a/b" and "/a/b"
// select NDN.
package flic
