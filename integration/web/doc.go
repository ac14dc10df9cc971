// Package web tests web folders from end to end: through the library, with hosts that
// misbehave in each known way, and through the commands, with nginx, Squid and SeaweedFS.
// Tests whose server is not on PATH are skipped. Every server listens on loopback.
package web
