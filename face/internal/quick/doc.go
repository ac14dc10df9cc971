// Package quick makes system calls on Linux sockets without telling the runtime, so
// the calls must be ones that cannot block. Telling the runtime wakes its monitor
// thread, which costs a server that is often idle more than the calls do.
package quick
